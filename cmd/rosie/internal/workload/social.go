package workload

const (
	triplesPerPerson = 90
	circleSize       = 50
	cities           = 200
	citiesPerCountry = 10
	topics           = 500
)

// postsOf makes the first people of each circle, who are followed most, also write most.
func postsOf(person int) int { return 2 + 24/(1+person%circleSize) }

// social writes people in circles that share a city and interests. They follow their own circle and a few celebrities,
// and like and answer the posts of those they follow.
func social(g *generator) {
	for c := range cities {
		g.is(id("city", c), "City")
		g.link(id("city", c), "within", id("country", c/citiesPerCountry))
	}
	for t := 1; t < topics; t++ {
		g.link(id("topic", t), "broader", id("topic", (t-1)/4))
	}
	people := max(int(g.goal/triplesPerPerson)/circleSize, 1) * circleSize
	for first := 0; first < people && !g.stopped(); first += circleSize {
		c := circle{generator: g, first: first, people: people, city: g.skewed(cities), topic: g.skewed(topics), born: 1950 + g.IntN(50)}
		for p := first; p < first+circleSize; p++ {
			c.writeProfile(p)
			c.writePosts(p)
			c.writeTies(p)
		}
	}
}

type circle struct {
	*generator
	first, people, city, topic, born int
}

func (c circle) someTopic() string { return id("topic", c.mostly(60, c.topic, c.skewed(topics))) }

func (c circle) writeProfile(p int) {
	person := id("person", p)
	c.is(person, "Person")
	c.text(person, "name", c.words(2))
	c.number(person, "born", c.born+c.IntN(8))
	c.link(person, "livesIn", id("city", c.mostly(80, c.city, c.skewed(cities))))
	c.link(person, "interest", c.someTopic(), c.someTopic(), c.someTopic())
	if c.chance(40) {
		c.link(person, "worksAt", id("firm", c.mostly(50, c.first/circleSize, c.skewed(c.people/circleSize))))
	}
}

func (c circle) writePosts(p int) {
	for i := range postsOf(p) {
		post := id("post", p, i)
		c.is(post, "Post")
		c.link(post, "creator", id("person", p))
		c.text(post, "text", c.words(6))
		c.number(post, "day", c.IntN(3650))
		c.link(post, "topic", c.someTopic(), c.someTopic())
	}
}

func (c circle) writeTies(p int) {
	person := id("person", p)
	var followed, liked []string
	for i := range 5 + c.skewed(80) {
		other := c.mostly(85, c.first+c.skewed(circleSize), c.skewed(c.people))
		if other == p {
			continue
		}
		followed = append(followed, id("person", other))
		post := id("post", other, c.skewed(postsOf(other)))
		if c.chance(70) {
			liked = append(liked, post)
		}
		if c.chance(15) {
			c.writeThread(post, p, other, i)
		}
	}
	c.link(person, "follows", followed...)
	c.link(person, "likes", liked...)
}

// writeThread has a reader and a post's writer answer each other in turn.
func (c circle) writeThread(parent string, reader, writer, thread int) {
	for turn := range 1 + c.skewed(4) {
		comment := id("comment", reader, thread, turn)
		c.is(comment, "Comment")
		c.link(comment, "creator", id("person", []int{reader, writer}[turn%2]))
		c.link(comment, "replyTo", parent)
		c.text(comment, "text", c.words(3))
		parent = comment
	}
}
