package workload

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/rosie-sparql/rosie/services/rdf"
)

const (
	habitats   = 121
	higherTaxa = 40
	countries  = 48
	continents = 6
	rareTraits = 3000
	firstYear  = 2000
	years      = 25

	// How many of each kind of thing a district has.
	generaEach  = 8
	speciesEach = 48
	sitesEach   = 40
	peopleEach  = 40
	surveysEach = 10
	recordsEach = 260
)

type language struct {
	tag string
	// percent is how many things of a hundred have a label in it.
	percent   int
	syllables []string
}

var (
	languages = []language{
		{"en", 90, strings.Fields("red wood ling marsh tail fen war bler grey fin ches moor hen spot ted wing")},
		{"de", 50, strings.Fields("berg mei se grün fink wald kä fer moos lär che storch bach stel ze")},
		{"fr", 35, strings.Fields("mé san ge bleu hé ron cen dré loup bois pê cheur roi te let")},
		{"es", 25, strings.Fields("gar za pe que ña lo bo ná car ri o ver de")},
		{"pt-br", 12, strings.Fields("sa bi á ja ca ré tu ção ma to")},
		{"uk", 8, strings.Fields("со ва ле ка жу ра вель бі лий")},
		{"ja", 6, strings.Fields("ヤ マ カ ワ セ ミ 白 鳥 森 鹿")},
	}
	noteWords = strings.Fields(`near the one seen in water flying at edge of with young two feeding on heard old path
		tree nest calling under bridge reeds after rain pair resting tracks dusk fence injured ringed hunting burrow
		migrating albino moulting roadkill`)
	recordClasses = []string{"Sighting", "Photograph", "Recording", "Specimen", "Tracks"}
	statuses      = []string{"common", "declining", "vulnerable", "endangered", "extinct"}
	stages        = []string{"adult", "juvenile", "larva", "egg"}
)

// wildlife writes a register of animals that people saw, district by district. A district links only to itself and to
// earlier ones, mostly the first few, which makes those the hubs. So more triples only add districts: nothing has to be
// remembered, and a query that stays within a district has the same answer at every size.
func wildlife(g *generator) {
	writeVocabulary(g)
	for number := 0; g.count < g.goal && !g.stopped(); number++ {
		d := district{generator: g, index: number, language: languages[g.skewed(len(languages))], climate: g.IntN(20), habitat: g.skewed(habitats)}
		d.writePlaces()
		d.writeTaxa()
		d.writePeople()
		d.writeSurveys()
		for i := range recordsEach {
			d.writeRecord(i)
		}
	}
}

// writeVocabulary writes what does not grow: the classes, the top of the taxonomy, and the countries.
func writeVocabulary(g *generator) {
	subclass := func(class, parent string) { g.triple(class, rdf.IRI(rdfs+"subClassOf"), rdf.IRI(namespace+parent)) }
	subclass("Sighting", "Record")
	subclass("Evidence", "Record")
	subclass("Media", "Evidence")
	subclass("Photograph", "Media")
	subclass("Recording", "Media")
	subclass("Specimen", "Evidence")
	subclass("Tracks", "Evidence")
	subclass("Habitat0", "Site")
	for h := range habitats {
		if g.labels(id("Habitat", h)); h > 0 {
			subclass(id("Habitat", h), id("Habitat", (h-1)/3))
		}
	}
	for t := range higherTaxa {
		if g.labels(id("taxon", t)); t > 0 {
			g.link(id("taxon", t), "parent", id("taxon", (t-1)/3))
		}
	}
	for c := range countries {
		g.is(id("country", c), "Country")
		g.labels(id("country", c))
		g.link(id("country", c), "within", id("continent", c%continents))
	}
}

func (g *generator) labels(subject string) {
	for _, l := range languages {
		if g.chance(l.percent) {
			g.triple(subject, rdf.IRI(rdfs+"label"), rdf.LangString(g.phrase(l, 2), l.tag))
		}
	}
}

// phrase makes up a text of the given number of words, the first with a capital.
func (g *generator) phrase(l language, words int) string {
	var text strings.Builder
	for word := range words {
		if word > 0 {
			text.WriteByte(' ')
		}
		for range 2 + g.IntN(2) {
			text.WriteString(l.syllables[g.skewed(len(l.syllables))])
		}
	}
	letters := []rune(text.String())
	return strings.ToUpper(string(letters[0])) + string(letters[1:])
}

func (g *generator) typed(subject, predicate, text, datatype string) {
	g.triple(subject, rdf.IRI(namespace+predicate), rdf.Typed(text, datatype))
}

// decimal writes a number near hundredths/100. The last digit is odd, because some stores drop a final zero from their
// answers.
func (g *generator) decimal(subject, predicate string, hundredths int) {
	g.typed(subject, predicate, strconv.FormatFloat(float64(hundredths|1)/100, 'f', 2, 64), rdf.XSDDecimal)
}

func (g *generator) date(subject, predicate string, day time.Time) {
	g.typed(subject, predicate, day.Format(time.DateOnly), rdf.XSDDate)
}

// moment favours recent years, and summer.
func (g *generator) moment() time.Time {
	year, day := firstYear+years-1-g.skewed(years), 1+g.IntN(183)+g.IntN(183)
	return time.Date(year, time.January, day, 4+g.IntN(18), g.IntN(60), g.IntN(60), 0, time.UTC)
}

type district struct {
	*generator
	language                language
	index, climate, habitat int
}

// own names a thing of this district.
func (d district) own(kind string, i int) string { return id(kind, d.index, i) }

// some picks one of the n things of a kind that each district has. Percent is the chance that it is in this district.
func (d district) some(kind string, n, percent int) string {
	return id(kind, d.mostly(percent, d.index, d.skewed(d.index+1)), d.skewed(n))
}

// several picks up to most things as some does, and usually few.
func (d district) several(most int, kind string, n, percent int) []string {
	things := make([]string, d.skewed(most+1))
	for i := range things {
		things[i] = d.some(kind, n, percent)
	}
	return things
}

func (d district) writePlaces() {
	name := id("district", d.index)
	d.is(name, "District")
	d.labels(name)
	d.link(name, "within", id("country", d.skewed(countries)))
	latitude, longitude := 6500-500*d.climate, d.IntN(34000)-17000
	for i := range sitesEach {
		site := d.own("site", i)
		d.is(site, id("Habitat", d.mostly(40, d.habitat, d.IntN(habitats))))
		d.labels(site)
		d.link(site, "within", name)
		d.decimal(site, "latitude", latitude+d.IntN(500))
		d.decimal(site, "longitude", longitude+d.IntN(500))
		if d.chance(70) {
			d.number(site, "elevation", d.skewed(4000))
		}
		if d.chance(15) {
			d.date(site, "protectedSince", d.moment())
		}
		// The sites lie along rivers, which often flow on into an earlier district.
		if i > 0 {
			d.link(site, "drainsTo", d.own("site", i-1-d.skewed(min(i, 4))))
		} else if d.index > 0 && d.chance(60) {
			d.link(site, "drainsTo", id("site", d.skewed(d.index), d.skewed(sitesEach)))
		}
	}
}

func (d district) writeTaxa() {
	family := id("family", d.index)
	d.is(family, "Family")
	d.link(family, "parent", id("taxon", higherTaxa-1-d.skewed(higherTaxa*2/3)))
	for i := range generaEach {
		d.is(d.own("genus", i), "Genus")
		d.link(d.own("genus", i), "parent", family)
	}
	for i := range speciesEach {
		species := d.own("species", i)
		d.is(species, "Species")
		d.link(species, "parent", d.own("genus", d.skewed(generaEach)))
		d.text(species, "code", fmt.Sprintf("SP-%d-%d", d.index, i))
		d.text(species, "latinName", d.words(2))
		d.labels(species)
		d.number(species, "described", 1758+d.skewed(265))
		d.link(species, "eats", d.several(12, "species", speciesEach, 60)...)
		d.link(species, "prefers", id("Habitat", d.mostly(50, d.habitat, d.IntN(habitats))))
		if d.chance(60) {
			d.link(species, "status", statuses[d.skewed(len(statuses))])
		}
		if d.chance(65) {
			d.typed(species, "grams", fmt.Sprintf("%d.%dE%d", 1+d.IntN(9), d.IntN(100), d.skewed(6)), rdf.XSDDouble)
		}
		for trait := d.skewed(rareTraits); trait < rareTraits && d.chance(70); trait += 1 + d.skewed(rareTraits) {
			d.writeTrait(species, trait)
		}
	}
}

// writeTrait uses one of the many rare predicates. Each has its own kind of value.
func (d district) writeTrait(subject string, trait int) {
	switch predicate := id("trait", trait); trait % 3 {
	case 0:
		d.number(subject, predicate, d.skewed(1000))
	case 1:
		d.text(subject, predicate, d.words(1))
	default:
		d.link(subject, predicate, id("term", d.skewed(500)))
	}
}

func (d district) writePeople() {
	for i := range peopleEach {
		person := d.own("person", i)
		d.is(person, "Person")
		d.text(person, "name", d.phrase(d.language, 2))
		d.link(person, "livesIn", id("district", d.index))
		d.date(person, "joined", d.moment())
		d.link(person, "watches", d.several(10, "species", speciesEach, 50)...)
		d.link(person, "knows", d.several(20, "person", peopleEach, 80)...)
		if d.chance(60) {
			d.text(person, "email", fmt.Sprintf("p%d.%d@%s.example", d.index, i, syllables[d.skewed(len(syllables))]))
		}
		if d.chance(35) {
			d.link(person, "memberOf", id("society", d.skewed(1+d.index)))
		}
		if i > 0 && d.chance(75) {
			d.link(person, "mentor", d.own("person", d.IntN(i)))
		}
	}
}

func (d district) writeSurveys() {
	for i := range surveysEach {
		survey, start := d.own("survey", i), d.moment()
		d.is(survey, "Survey")
		d.link(survey, "leader", d.some("person", peopleEach, 100))
		d.link(survey, "target", d.several(6, "species", speciesEach, 70)...)
		d.date(survey, "start", start)
		d.decimal(survey, "budget", 100*d.skewed(90_000)+d.IntN(100))
		if d.chance(80) {
			d.date(survey, "end", start.AddDate(0, 0, 1+d.skewed(900)))
		}
	}
}

// writeRecord has people mostly go to a site of their own, where the warmth depends on the district and the season.
func (d district) writeRecord(i int) {
	record, person, moment := d.own("record", i), d.skewed(peopleEach), d.moment()
	d.is(record, recordClasses[d.mostly(40, 0, d.skewed(len(recordClasses)))])
	d.link(record, "observer", d.own("person", person))
	d.link(record, "site", d.own("site", d.mostly(55, person%sitesEach, d.skewed(sitesEach))))
	d.typed(record, "time", moment.Format(time.RFC3339), rdf.XSDDateTime)
	d.link(record, "confirmedBy", d.several(3, "person", peopleEach, 70)...)
	if d.chance(95) {
		d.link(record, "species", d.some("species", speciesEach, 55))
	}
	if d.chance(80) {
		d.number(record, "count", 1+d.skewed(2000))
	}
	if d.chance(50) {
		fromSummer := max(moment.YearDay()-190, 190-moment.YearDay())
		d.decimal(record, "celsius", 1000+100*d.climate-12*fromSummer+d.IntN(800))
	}
	if d.chance(35) {
		d.link(record, "survey", d.some("survey", surveysEach, 100))
	}
	if d.chance(25) {
		d.link(record, "stage", stages[d.skewed(len(stages))])
	}
	if d.chance(40) {
		d.triple(record, rdf.IRI(namespace+"note"), d.note())
	}
	if i > 0 && d.chance(15) {
		d.link(record, "sameAnimal", d.own("record", i-1-d.skewed(i)))
	}
	if d.chance(15) {
		d.writeTrait(record, d.skewed(rareTraits))
	}
}

func (d district) note() rdf.Term {
	words := make([]string, 3+d.skewed(25))
	if d.language.tag != "en" && d.chance(60) {
		return rdf.LangString(d.phrase(d.language, len(words)), d.language.tag)
	}
	for i := range words {
		words[i] = noteWords[d.skewed(len(noteWords))]
	}
	return rdf.LangString(strings.Join(words, " "), "en")
}
