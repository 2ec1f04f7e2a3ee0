package expr

// A function is charged the bytes of its arguments and callCost more. The context is consulted each time the charges
// come to checkEvery, so calls on short values pay an addition, and none on a long value starts after the request's end.
const callCost, checkEvery = 64, 4 << 10

// stretch is how many bytes a function that is slow on a long string works on between two looks at the context.
const stretch = 64 << 10

// proceed reports whether to work on some bytes, and fails the query if its request has ended.
func (p *Program) proceed(bytes int) bool {
	p.env.charged += callCost + bytes
	return p.env.charged < checkEvery || p.live()
}

// live reports whether the request goes on. Once it has ended the charges stay, so that every later call finds that.
func (p *Program) live() bool {
	if err := p.env.ctx.Err(); err != nil {
		p.failure = err
		return false
	}
	p.env.charged = 0
	return true
}
