package value

import (
	"strings"
	"time"
)

// The payloads of moments in the years 0001 to 9999. Both count from 1970, and have half of their range added.
//
//	TagDate        days (59 bits), for a date without a time zone
//	TagDateTime    milliseconds in UTC (50) | time zone (7) | digits after the point (2)
//
// The time zone is 0 for none, 1 for "Z", and otherwise 64 plus the quarters of an hour east of UTC.
const (
	clockBits                  = 9
	noZone, zoneZ, zoneOffsets = 0, 1, 64

	// DayMilliseconds is the length of a day.
	DayMilliseconds     = 24 * 60 * 60 * 1000
	quarterMilliseconds = 15 * 60 * 1000
)

// Milliseconds returns the place of an inline date or dateTime on the time line. A date counts as its beginning.
func (id ID) Milliseconds() int64 {
	if id.Tag() == TagDate {
		return id.signed(0) * DayMilliseconds
	}
	return id.signed(clockBits)
}

// Clock returns an inline date or dateTime as it reads in its own time zone, though it says UTC.
func (id ID) Clock() time.Time {
	milliseconds := id.Milliseconds()
	if zone := id.zone(); zone > zoneZ {
		milliseconds += (zone - zoneOffsets) * quarterMilliseconds
	}
	return time.UnixMilli(milliseconds).UTC()
}

func (id ID) zone() int64 {
	if id.Tag() == TagDate {
		return noZone
	}
	return int64(id >> 2 & 127)
}

// number reads so many digits at a place in text. Anything else there gives a number that prints differently.
func number(text string, at, digits int) (n int) {
	for _, c := range []byte(text[at : at+digits]) {
		n = n*10 + int(c-'0')%10
	}
	return n
}

// midnight reads the date that text begins with.
func midnight(text string) (milliseconds int64, ok bool) {
	year := number(text, 0, 4)
	return time.Date(year, time.Month(number(text, 5, 2)), number(text, 8, 2), 0, 0, 0, 0, time.UTC).UnixMilli(), year > 0
}

func parseDate(text string) ID {
	if len(text) != len(time.DateOnly) {
		return None
	}
	milliseconds, ok := midnight(text)
	if !ok {
		return None
	}
	return TagDate.signed(milliseconds/DayMilliseconds, 0, 0)
}

func parseDateTime(text string) ID {
	if len(text) < len(time.DateTime) {
		return None
	}
	milliseconds, ok := midnight(text)
	milliseconds += int64(number(text, 11, 2)*3600+number(text, 14, 2)*60+number(text, 17, 2)) * 1000
	rest, places := text[len(time.DateTime):], 0
	if fraction, found := strings.CutPrefix(rest, "."); found {
		rest = strings.TrimLeft(fraction, "0123456789")
		places = len(fraction) - len(rest)
		if places > 3 {
			return None
		}
		milliseconds += int64(number(fraction, 0, places)) * powersOfTen[3-places]
	}
	zone := noZone
	if rest == "Z" {
		zone = zoneZ
	} else if len(rest) == len("+00:00") {
		quarters := number(rest, 1, 2)*4 + number(rest, 4, 2)/15
		ok = ok && quarters <= 14*4
		if rest[0] == '-' {
			quarters = -quarters
		}
		zone, milliseconds = zoneOffsets+quarters, milliseconds-int64(quarters)*quarterMilliseconds
	}
	if !ok {
		return None
	}
	return TagDateTime.signed(milliseconds, clockBits, zone<<2|places)
}

// appendDigits prints the last so many digits of n.
func appendDigits(out []byte, n, digits int) []byte {
	for i := digits - 1; i >= 0; i-- {
		out = append(out, '0'+byte(int64(n)/powersOfTen[i]%10))
	}
	return out
}

func (id ID) appendMoment(out []byte) []byte {
	clock := id.Clock()
	year, month, day := clock.Date()
	out = appendDigits(out, year, 4)
	out = appendDigits(append(out, '-'), int(month), 2)
	out = appendDigits(append(out, '-'), day, 2)
	if id.Tag() == TagDate {
		return out
	}
	hour, minute, second := clock.Clock()
	out = appendDigits(append(out, 'T'), hour, 2)
	out = appendDigits(append(out, ':'), minute, 2)
	out = appendDigits(append(out, ':'), second, 2)
	if places := int(id & 3); places > 0 {
		out = appendDigits(append(out, '.'), clock.Nanosecond()/int(powersOfTen[9-places]), places)
	}
	switch zone := int(id.zone()); zone {
	case noZone:
		return out
	case zoneZ:
		return append(out, 'Z')
	default:
		sign, quarters := byte('+'), zone-zoneOffsets
		if quarters < 0 {
			sign, quarters = '-', -quarters
		}
		out = appendDigits(append(out, sign), quarters/4, 2)
		return appendDigits(append(out, ':'), quarters%4*15, 2)
	}
}

// MomentRanges returns, in order, ranges that hold the id of every stored date and dateTime that begins from low to
// high, in seconds since 1970. They hold other ids too.
func MomentRanges(low, high float64) []Range {
	low, high = (low-1)*1000, (high+1)*1000
	return []Range{
		TagTyped.Range(),
		TagDate.between(low/DayMilliseconds, high/DayMilliseconds, 0),
		TagDateTime.between(low, high, clockBits),
	}
}
