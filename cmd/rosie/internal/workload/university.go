package workload

const (
	departmentsPerUniversity = 12
	departmentsPerFaculty    = 4
	leastStaff               = 6
	coursesPerTeacher        = 2
	fields                   = 30
)

// university writes departments of very different sizes. Students tend to take their adviser's courses, to write with
// their adviser and to stay where they took their first degree, and a few papers get most of the citations.
func university(g *generator) {
	papers := 0
	for d := 0; g.count < g.goal && !g.stopped(); d++ {
		dept := department{generator: g, index: d, university: d / departmentsPerUniversity, field: g.skewed(fields), staff: leastStaff + g.skewed(40)}
		dept.writeUnits()
		dept.writeStaff()
		papers = dept.writePapers(papers, dept.writeStudents())
	}
}

type department struct {
	*generator
	index, university, field, staff int
}

func (d department) writeUnits() {
	name, faculty, university := id("department", d.index), id("faculty", d.index/departmentsPerFaculty), id("university", d.university)
	if d.index%departmentsPerUniversity == 0 {
		d.is(university, "University")
		d.text(university, "name", d.words(2))
	}
	if d.index%departmentsPerFaculty == 0 {
		d.is(faculty, "Faculty")
		d.link(faculty, "partOf", university)
	}
	d.is(name, "Department")
	d.link(name, "partOf", faculty)
	d.link(name, "field", id("field", d.field))
	d.link(name, "head", id("teacher", d.index, 0))
}

func (d department) writePerson(name, class string) {
	d.is(name, class)
	d.text(name, "name", d.words(2))
	d.link(name, "memberOf", id("department", d.index))
	if d.chance(70) {
		d.text(name, "email", name+"@example.org")
	}
}

func (d department) almaMater() string {
	return id("university", d.mostly(40, d.university, d.skewed(d.university+1)))
}

func (d department) writeStaff() {
	for t := range d.staff {
		teacher := id("teacher", d.index, t)
		d.writePerson(teacher, "Teacher")
		d.link(teacher, "degreeFrom", d.almaMater())
		for c := t * coursesPerTeacher; c < (t+1)*coursesPerTeacher; c++ {
			course := id("course", d.index, c)
			d.link(teacher, "teaches", course)
			d.is(course, "Course")
			d.text(course, "title", d.words(3))
			d.link(course, "field", id("field", d.mostly(85, d.field, d.IntN(fields))))
		}
	}
}

// writeStudents returns the graduates of each teacher.
func (d department) writeStudents() [][]string {
	graduates := make([][]string, d.staff)
	for s := range 15 * d.staff {
		student := id("student", d.index, s)
		d.writePerson(student, "Student")
		courses := make([]string, 2+d.IntN(3))
		for i := range courses {
			courses[i] = id("course", d.index, d.skewed(d.staff*coursesPerTeacher))
			if d.chance(10) {
				courses[i] = id("course", d.skewed(d.index+1), d.IntN(leastStaff*coursesPerTeacher))
			}
		}
		age := 18 + d.skewed(10)
		if s%5 == 0 {
			adviser := d.skewed(d.staff)
			graduates[adviser] = append(graduates[adviser], student)
			age += 5
			d.is(student, "Graduate")
			d.link(student, "adviser", id("teacher", d.index, adviser))
			d.link(student, "degreeFrom", d.almaMater())
			if d.chance(60) {
				courses[0] = id("course", d.index, adviser*coursesPerTeacher)
			}
		}
		d.number(student, "age", age)
		d.link(student, "takes", courses...)
	}
	return graduates
}

// writePapers numbers its papers from first, and returns the next free number.
func (d department) writePapers(first int, graduates [][]string) int {
	end := first + 6*d.staff
	for p := first; p < end; p++ {
		paper, lead := id("paper", p), d.skewed(d.staff)
		d.is(paper, "Paper")
		d.text(paper, "title", d.words(4))
		d.number(paper, "year", 2025-d.skewed(30))
		d.link(paper, "field", id("field", d.mostly(80, d.field, d.skewed(fields))))
		authors := []string{id("teacher", d.index, lead)}
		if own := graduates[lead]; len(own) > 0 && d.chance(70) {
			authors = append(authors, own[d.IntN(len(own))])
		}
		if d.chance(20) {
			authors = append(authors, id("teacher", d.skewed(d.index+1), d.skewed(leastStaff)))
		}
		d.link(paper, "author", authors...)
		cited := make([]string, min(p, d.skewed(12)))
		for i := range cited {
			cited[i] = id("paper", d.mostly(50, p-1-d.skewed(min(p, 50)), d.skewed(p)))
		}
		d.link(paper, "cites", cited...)
	}
	return end
}
