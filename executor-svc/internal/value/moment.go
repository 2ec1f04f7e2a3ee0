package value

import (
	"strconv"
	"strings"
	"time"

	"github.com/rosie-sparql/rosie/executor-svc/internal/xsd"
)

// The payloads of moments from firstYear to lastYear. Both count from 1970, and have half of their range added.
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

	// The milliseconds reach some 17,800 years to either side of 1970.
	firstYear, lastYear = -15000, 19000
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

// Moment returns the value of an inline date or dateTime.
func (id ID) Moment() xsd.Moment {
	m := xsd.Moment{Type: xsd.DateTime, Seconds: xsd.NewDecimal(id.Milliseconds(), 3)}
	if id.Tag() == TagDate {
		m.Type = xsd.Date
	}
	if zone := id.zone(); zone == noZone {
		m.Zone = xsd.NoZone
	} else if zone > zoneZ {
		m.Zone = xsd.Zone(zone-zoneOffsets) * 15
	}
	return m
}

// The readings of the clock, in milliseconds, from which and before which a moment may be inline.
var (
	firstClock = time.Date(firstYear, 1, 1, 0, 0, 0, 0, time.UTC).UnixMilli()
	endClock   = time.Date(lastYear+1, 1, 1, 0, 0, 0, 0, time.UTC).UnixMilli()
)

// Moment returns the id of a moment in its canonical spelling, or None if that is not inline.
func Moment(m xsd.Moment) ID {
	digits, places, ok := shortest(m.Seconds)
	if !ok || places > 3 || digits > 1e15 || digits < -1e15 {
		return None
	}
	milliseconds, zone := digits*powersOfTen[3-places], zoneOffsets+int(m.Zone/15)
	switch clock := milliseconds + m.Zone.Seconds()*1000; {
	case clock < firstClock || clock >= endClock:
		return None
	case m.Type == xsd.Date && m.Zone == xsd.NoZone:
		return TagDate.signed(milliseconds/DayMilliseconds, 0, 0)
	case m.Type != xsd.DateTime:
		return None
	case m.Zone == xsd.NoZone:
		zone = noZone
	case m.Zone == 0:
		zone = zoneZ
	case m.Zone%15 != 0:
		return None
	}
	return TagDateTime.signed(milliseconds, clockBits, zone<<2|places)
}

// IsMoment reports whether the id is an inline date or dateTime.
func (id ID) IsMoment() bool { return id >= ID(TagDate)<<payloadBits }

// number reads a fixed number of digits at a place in text. Anything else there gives a number that prints differently.
func number(text string, at, digits int) (n int) {
	for _, c := range []byte(text[at : at+digits]) {
		n = n*10 + int(c-'0')%10
	}
	return n
}

// cutDate reads the date that text begins with.
func cutDate(text string) (milliseconds int64, rest string, ok bool) {
	if len(text) < len(time.DateOnly) {
		return 0, "", false
	}
	end := 4 + strings.IndexByte(text[4:], '-')
	year, err := strconv.Atoi(text[:end])
	if err != nil || year < firstYear || year > lastYear || len(text) < end+len("-01-01") {
		return 0, "", false
	}
	midnight := time.Date(year, time.Month(number(text, end+1, 2)), number(text, end+4, 2), 0, 0, 0, 0, time.UTC)
	return midnight.UnixMilli(), text[end+len("-01-01"):], true
}

func parseDate(text string) ID {
	milliseconds, rest, ok := cutDate(text)
	if !ok || rest != "" {
		return None
	}
	return TagDate.signed(milliseconds/DayMilliseconds, 0, 0)
}

func parseDateTime(text string) ID {
	milliseconds, clock, ok := cutDate(text)
	if len(clock) < len("T00:00:00") {
		return None
	}
	milliseconds += int64(number(clock, 1, 2)*3600+number(clock, 4, 2)*60+number(clock, 7, 2)) * 1000
	rest, places := clock[len("T00:00:00"):], 0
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

// appendDigits prints the given number of n's last digits.
func appendDigits(out []byte, n, digits int) []byte {
	for i := digits - 1; i >= 0; i-- {
		out = append(out, '0'+byte(int64(n)/powersOfTen[i]%10))
	}
	return out
}

func (id ID) appendMoment(out []byte) []byte {
	clock := id.Clock()
	year, month, day := clock.Date()
	if year < 0 {
		out, year = append(out, '-'), -year
	}
	if year > 9999 {
		out = appendDigits(out, year/10000, 1)
	}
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

// MomentRanges returns, in order, ranges that hold the id of every stored moment of a type that begins from low to
// high, in seconds since 1970. They hold other ids too.
func MomentRanges(t xsd.Type, low, high float64) []Range {
	low, high = (low-1)*1000, (high+1)*1000
	switch t {
	case xsd.Date:
		return []Range{TagTyped.Range(), TagDate.between(low/DayMilliseconds, high/DayMilliseconds, 0)}
	case xsd.DateTime:
		return []Range{TagTyped.Range(), TagDateTime.between(low, high, clockBits)}
	default:
		return []Range{TagTyped.Range()}
	}
}
