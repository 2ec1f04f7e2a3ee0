package algebra

import (
	algebrav1 "github.com/rosie-sparql/rosie/proto/rosie/algebra/v1"
	"github.com/rosie-sparql/rosie/services/rdf"
)

// FormatQuery returns q's form, its dataset and the tree of its pattern.
func FormatQuery(q *algebrav1.Query) string {
	var p printer
	p.line(enumName(q.GetForm().String(), "QUERY_FORM_"))
	p.variables(q.GetVariables())
	for _, slot := range q.GetDescribed() {
		p.write(" ")
		p.slot(slot)
	}
	p.depth++
	p.template("Template", q.GetTemplate())
	p.dataset(q.GetDataset())
	p.node(q.GetRoot())
	return p.String()
}

// FormatUpdate returns u's operations, each as a tree.
func FormatUpdate(u *algebrav1.Update) string {
	var p printer
	for _, operation := range u.GetOperations() {
		p.operation(operation)
	}
	return p.String()
}

func (p *printer) template(title string, triples []*algebrav1.Triple) {
	for _, triple := range triples {
		p.line(title, " ")
		p.triple(triple)
	}
}

func (p *printer) dataset(d *algebrav1.Dataset) {
	if d == nil {
		return
	}
	p.line("Dataset")
	for _, graph := range d.GetDefaultGraphs() {
		p.write(" ", rdf.Term(graph).String())
	}
	for _, graph := range d.GetNamedGraphs() {
		p.write(" NAMED ", rdf.Term(graph).String())
	}
	if d.GetAllNamed() {
		p.write(" ALL NAMED")
	}
}

func (p *printer) operation(o *algebrav1.Operation) {
	switch kind := o.GetKind().(type) {
	case *algebrav1.Operation_InsertData:
		p.quads("InsertData", kind.InsertData)
	case *algebrav1.Operation_DeleteData:
		p.quads("DeleteData", kind.DeleteData)
	case *algebrav1.Operation_Modify:
		p.line("Modify")
		p.flag(kind.Modify.GetStoredDefaultGraph(), " on the stored default graph")
		p.depth++
		p.template("Delete", kind.Modify.GetDelete())
		p.template("Insert", kind.Modify.GetInsert())
		p.dataset(kind.Modify.GetDataset())
		p.node(kind.Modify.GetWhere())
		p.depth--
	case *algebrav1.Operation_Clear:
		p.line("Clear")
		p.flag(kind.Clear.GetDefaultGraph(), " DEFAULT")
		p.flag(kind.Clear.GetAllNamed(), " ALL NAMED")
		p.flag(kind.Clear.GetNamed() != "", " "+rdf.Term(kind.Clear.GetNamed()).String())
	case *algebrav1.Operation_Require:
		p.line("Require ")
		p.flag(!kind.Require.GetExists(), "no ")
		p.term(rdf.Term(kind.Require.GetGraph()))
	case *algebrav1.Operation_Load:
		p.line("Load ")
		p.flag(kind.Load.GetSilent(), "SILENT ")
		p.term(rdf.IRI(kind.Load.GetSource()))
		p.flag(kind.Load.GetGraph() != "", " into "+rdf.Term(kind.Load.GetGraph()).String())
	}
}

func (p *printer) flag(set bool, text string) {
	if set {
		p.write(text)
	}
}

func (p *printer) quads(title string, quads *algebrav1.Quads) {
	p.line(title)
	p.depth++
	for _, batch := range quads.GetBatches() {
		p.line("Quads")
		p.rows(batch, 4)
	}
	p.depth--
}
