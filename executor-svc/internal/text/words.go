package text

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// How a text becomes words is part of the storage format.

// unspaced has the scripts whose words can't be told by spaces.
var unspaced = []*unicode.RangeTable{
	unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul, unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar, unicode.Tibetan,
}

// accented has the scripts whose marks people leave out when they search. In others a mark is a vowel or changes the letter.
var accented = []*unicode.RangeTable{unicode.Latin, unicode.Greek, unicode.Cyrillic, unicode.Arabic, unicode.Hebrew}

// plainLetters is for those that Unicode does not take apart.
var plainLetters = strings.NewReplacer("ø", "o", "ł", "l", "đ", "d", "ð", "d", "ħ", "h", "ı", "i", "æ", "ae", "œ", "oe", "þ", "th")

func isUnspaced(r rune) bool {
	const prolongedSound = 'ー'
	return r >= 0xE00 && (r == prolongedSound || unicode.In(r, unspaced...))
}

// nonLetters has what Unicode takes for letters, or makes letters of, and is no part of a word: the signs for trademarks, and
// the stroke that stretches Arabic words.
var nonLetters = strings.NewReplacer("™", " ", "℠", " ", "\u0640", "")

// fold returns a text without case and accents.
func fold(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return strings.ToLower(text)
	}
	var base rune
	text = strings.Map(func(r rune) rune {
		switch {
		case unicode.In(r, unicode.Cf, unicode.Variation_Selector):
			return -1
		case !unicode.In(r, unicode.Mn, unicode.Me):
			base = r
		case unicode.In(base, accented...), !unicode.In(base, unicode.L, unicode.M):
			// A mark on no letter would cling to the next word, as that of "l´eau" does once it is taken apart.
			return -1
		}
		return r
	}, norm.NFKD.String(cases.Fold().String(norm.NFKD.String(nonLetters.Replace(text)))))
	return norm.NFC.String(plainLetters.Replace(text))
}

// wordsOf returns a text's folded words, in order. In a script without spaces, each character with the next is a word,
// and the last one alone.
func wordsOf(text string) (words []string) {
	for field := range strings.FieldsFuncSeq(fold(text), func(r rune) bool { return !unicode.In(r, unicode.L, unicode.N, unicode.M) }) {
		for field != "" {
			first, size := utf8.DecodeRuneInString(field)
			end := len(field)
			if isUnspaced(first) {
				if second, more := utf8.DecodeRuneInString(field[size:]); isUnspaced(second) {
					words, field = append(words, field[:size+more]), field[size:]
					continue
				}
				end = size
			} else if at := strings.IndexFunc(field, isUnspaced); at >= 0 {
				end = at
			}
			words, field = append(words, field[:end]), field[end:]
		}
	}
	return words
}
