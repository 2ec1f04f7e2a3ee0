package xsd

import (
	"fmt"
	"strings"
	"time"

	"github.com/rosie-sparql/rosie/services/rdf"
)

// ZoneSpan is how many seconds a time zone can be from UTC.
const ZoneSpan = 14 * 60 * 60

// The calendar repeats every 400 years, so all but the last four digits of a year count equal eras, and the time
// package can do the rest.
const (
	eraYears   = 10000
	eraSeconds = eraYears / 400 * 146097 * 24 * 60 * 60
	// maxYearDigits keeps the seconds of an instant within MaxDigits.
	maxYearDigits = MaxDigits - 10
)

// Moment is an xsd:dateTime or an xsd:date as it was written, in the proleptic Gregorian calendar with a year 0.
type Moment struct {
	// Clock has the month, day, hour, minute and whole second in the moment's own time zone, though it says UTC.
	Clock    time.Time
	eras     Number
	fraction Number
	offset   int // minutes east
	zoned    bool
	date     bool
}

// ParseMoment reads a literal. It fails if the datatype is not xsd:dateTime, xsd:dateTimeStamp or xsd:date, or the text
// is not valid for it.
func ParseMoment(text, datatype string) (Moment, bool) {
	const stamp = rdf.XSD + "dateTimeStamp"
	m := Moment{date: datatype == rdf.XSDDate}
	if !m.date && datatype != rdf.XSDDateTime && datatype != stamp {
		return m, false
	}
	text, negative := strings.CutPrefix(text, "-")
	digits, text := cutDigits(text)
	if len(digits) < 4 || len(digits) > maxYearDigits || len(digits) > 4 && digits[0] == '0' {
		return m, false
	}
	m.eras, _ = fromDigits(KindInteger, negative, digits[:len(digits)-4], "") // The length is checked.
	year := int(digitsValue(digits[len(digits)-4:]))
	if negative {
		year = -year
	}
	s := fields{rest: text}
	month, day := time.Month(s.next('-', 12)), s.next('-', 31)
	m.Clock = time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
	if month == 0 || m.Clock.Day() != day {
		return m, false
	}
	if !m.date {
		m.readTime(&s)
	}
	m.readZone(&s)
	return m, !s.failed && s.rest == "" && (m.zoned || datatype != stamp)
}

// fields reads the two-digit parts of a moment.
type fields struct {
	rest   string
	failed bool
}

func (s *fields) next(separator byte, most int) int {
	if len(s.rest) < 3 || s.rest[0] != separator || s.rest[1]-'0' > 9 || s.rest[2]-'0' > 9 {
		s.failed = true
		return 0
	}
	n := int(digitsValue(s.rest[1:3]))
	s.rest, s.failed = s.rest[3:], s.failed || n > most
	return n
}

func (m *Moment) readTime(s *fields) {
	hour, minute, second := s.next('T', 24), s.next(':', 59), s.next(':', 59)
	if rest, found := strings.CutPrefix(s.rest, "."); found {
		var digits string
		digits, s.rest = cutDigits(rest)
		fraction, ok := fromDigits(KindDecimal, false, "", digits)
		m.fraction, s.failed = fraction, s.failed || !ok || digits == ""
	}
	if hour == 24 && (minute != 0 || second != 0 || m.fraction.Truth()) {
		s.failed = true
	}
	m.Clock = m.Clock.Add(time.Duration(hour*3600+minute*60+second) * time.Second)
}

func (m *Moment) readZone(s *fields) {
	switch {
	case s.rest == "Z":
		s.rest, m.zoned = "", true
	case strings.HasPrefix(s.rest, "+"):
		m.offset, m.zoned = s.next('+', 14)*60+s.next(':', 59), true
	case strings.HasPrefix(s.rest, "-"):
		m.offset, m.zoned = -(s.next('-', 14)*60 + s.next(':', 59)), true
	}
	s.failed = s.failed || max(m.offset, -m.offset)*60 > ZoneSpan
}

// scaled returns eras * unit + rest, which the limit on a year's digits keeps from overflowing.
func (m Moment) scaled(unit, rest int64) Number {
	n, _ := Multiply(m.eras, Integer(unit))
	n, _ = Add(n, Integer(rest))
	return n
}

// Year returns the year, an integer.
func (m Moment) Year() Number { return m.scaled(eraYears, int64(m.Clock.Year())) }

// Second returns the second of the minute with its fraction, a decimal.
func (m Moment) Second() Number {
	n, _ := Add(Number{kind: KindDecimal, small: int64(m.Clock.Second())}, m.fraction) // It is under 60.
	return n
}

// IsDate reports whether m is an xsd:date.
func (m Moment) IsDate() bool { return m.date }

// Zone returns the time zone as "Z" or like "-05:00", or "" if there is none.
func (m Moment) Zone() string {
	switch {
	case !m.zoned:
		return ""
	case m.offset == 0:
		return "Z"
	case m.offset < 0:
		return fmt.Sprintf("-%02d:%02d", -m.offset/60, -m.offset%60)
	}
	return fmt.Sprintf("+%02d:%02d", m.offset/60, m.offset%60)
}

// ZoneDuration returns the time zone as an xsd:dayTimeDuration, or no term if there is none.
func (m Moment) ZoneDuration() rdf.Term {
	if !m.zoned {
		return ""
	}
	text, minutes := "PT", m.offset
	if minutes < 0 {
		text, minutes = "-PT", -minutes
	}
	if minutes >= 60 {
		text += fmt.Sprintf("%dH", minutes/60)
	}
	if minutes%60 != 0 {
		text += fmt.Sprintf("%dM", minutes%60)
	}
	if minutes == 0 {
		text += "0S"
	}
	return rdf.Typed(text, rdf.XSD+"dayTimeDuration")
}

// Format writes m as an xsd:date or as an xsd:dateTime, in its own time zone.
func (m Moment) Format(date bool) string {
	year, negative := strings.CutPrefix(m.Year().String(), "-")
	text := strings.Repeat("0", max(4-len(year), 0)) + year + m.Clock.Format("-01-02")
	if negative {
		text = "-" + text
	}
	if !date {
		text += m.Clock.Format("T15:04:05") + strings.TrimPrefix(m.fraction.String(), "0")
	}
	return text + m.Zone()
}

// Instant is a moment's place on the time line.
type Instant struct {
	// Class is DateTime, LocalDate or ZonedDate.
	Class Class
	// Seconds counts from 1970, in UTC if the moment has no time zone. A date counts as its beginning.
	Seconds Number
}

// Instant returns m's place on the time line.
func (m Moment) Instant() Instant {
	seconds, _ := Add(m.scaled(eraSeconds, m.Clock.Unix()-int64(m.offset)*60), m.fraction) // As in scaled.
	switch {
	case !m.date:
		return Instant{DateTime, seconds}
	case m.zoned:
		return Instant{ZonedDate, seconds}
	}
	return Instant{LocalDate, seconds}
}

// Compare compares two dateTimes or two dates. A date without a time zone may be in any, as in XML Schema's order.
func (a Instant) Compare(b Instant) Order {
	if a.Class != b.Class {
		if gap, _ := Subtract(a.Seconds, b.Seconds); compareExact(gap.Abs(), Integer(ZoneSpan)) <= 0 {
			return Unordered
		}
	}
	return Compare(a.Seconds, b.Seconds)
}
