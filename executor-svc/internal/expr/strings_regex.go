package expr

import (
	"sync"

	"github.com/rosie-sparql/rosie/executor-svc/internal/expr/regex"
)

// regexOf returns what gives the regular expression for a pattern and optional flags, or nil for an error.
func (p *Program) regexOf(pattern node, flags []node) func() *regex.Regex {
	letters := constant(ofString(""))
	if len(flags) > 0 {
		letters = flags[0]
	}
	compile := func() (*regex.Regex, error) {
		source, okSource := pattern.eval().simple()
		options, okOptions := letters.eval().simple()
		if !okSource || !okOptions {
			return nil, nil
		}
		if !p.proceed(len(source)) {
			return nil, p.failure
		}
		return p.env.regexes.Compile(p.env.ctx, source, options)
	}
	if pattern.constant && letters.constant {
		compile = sync.OnceValues(compile)
	}
	return func() *regex.Regex {
		re, err := compile()
		if !p.matched(err) {
			return nil
		}
		return re
	}
}

// matched reports whether a call to package regex went well, and fails the query unless the error is XPath's.
func (p *Program) matched(err error) bool {
	switch {
	case err == nil:
		return p.failure == nil
	case regex.IsInvalid(err):
		p.refusal = err
	default:
		p.failure = err
	}
	return false
}

func buildRegex(p *Program, args []node) func() scalar {
	compiled := p.regexOf(args[1], args[2:])
	return func() scalar {
		text, _, ok := args[0].eval().tagged()
		if re := compiled(); ok && re != nil && p.proceed(len(text)) {
			if found, err := p.env.match(re, text); p.matched(err) {
				return ofBoolean(found)
			}
		}
		return scalar{}
	}
}

func buildReplace(p *Program, args []node) func() scalar {
	compiled := p.regexOf(args[1], args[3:])
	return func() scalar {
		text, language, okText := args[0].eval().tagged()
		template, okTemplate := args[2].eval().simple()
		if re := compiled(); okText && okTemplate && re != nil && p.proceed(checkEvery) {
			if replaced, err := p.env.replace(re, text, template); p.matched(err) && p.fits(len(replaced)) {
				return ofText(replaced, language)
			}
		}
		return scalar{}
	}
}

// match is Regex.Match, with a warning if a \w that had "_" would answer otherwise.
func (e *Env) match(re *regex.Regex, text string) (bool, error) {
	found, err := re.Match(e.ctx, text)
	if other, ok := re.Underscored(text); ok && err == nil {
		if otherwise, err := re.Match(e.ctx, other); err == nil && otherwise != found {
			e.warnOfUnderscore(re)
		}
	}
	return found, err
}

// replace is Regex.Replace, with the warning of match.
func (e *Env) replace(re *regex.Regex, text, template string) (string, error) {
	replaced, err := re.Replace(e.ctx, text, template, e.longestString())
	if other, ok := re.Underscored(text); ok && err == nil {
		if otherwise, err := re.Replace(e.ctx, other, template, 2*len(replaced)+64<<10); err == nil && regex.Restored(otherwise) != replaced {
			e.warnOfUnderscore(re)
		}
	}
	return replaced, err
}

func (e *Env) warnOfUnderscore(re *regex.Regex) {
	e.warnings.addPattern(re.Pattern(), `meets a "_", which XPath's \w lacks; write [\w_] to match it, or [^\w_] for \W`)
}
