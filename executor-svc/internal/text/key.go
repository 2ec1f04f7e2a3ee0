package text

import (
	"hash/crc32"
	"math/bits"
	"unicode/utf8"

	"github.com/rosie-sparql/rosie/executor-svc/internal/value"
)

// A key is an inline integer, and its layout is part of the storage format:
//
//	7 codes of 6 bits for the word's first letters | 11 bits of its hash | 5 bits for the literal's length
const (
	codes, codeBits = 7, 6
	hashBits        = 11
	lengthBits      = 5
	lengthClasses   = 1 << lengthBits
)

// codesOf returns the codes of a word's first letters, and how many there are.
func codesOf(word string) (packed int64, count int) {
	const firstDigit, firstOther, unspacedMark = 27, 37, 63
	add := func(code rune) {
		if count < codes {
			count++
			packed |= int64(code&(1<<codeBits-1)) << (codeBits * (codes - count))
		}
	}
	for _, r := range word {
		switch {
		case count == codes:
			return packed, count
		case r >= 'a' && r <= 'z':
			add(1 + r - 'a')
		case r >= '0' && r <= '9':
			add(firstDigit + r - '0')
		case isUnspaced(r):
			add(unspacedMark)
			add(r >> codeBits)
			add(r)
		default:
			add(firstOther + r%(unspacedMark-firstOther))
		}
	}
	return packed, count
}

// keyOf returns the key of a word in a literal of some class of length.
func keyOf(word string, class int) value.ID {
	packed, _ := codesOf(word)
	hash := int64(crc32.ChecksumIEEE([]byte(word)) & (1<<hashBits - 1))
	return value.Integer((packed<<hashBits|hash)<<lengthBits | int64(class))
}

func classIn(key value.ID) int { return int(key.Integer() & (lengthClasses - 1)) }

// exactLengths is how many lengths have a class of their own. Each further class has twice as many words.
const exactLengths = 16

func classOf(words int) int {
	if words <= exactLengths {
		return max(0, words-1)
	}
	return min(lengthClasses-1, exactLengths-1+bits.Len(uint(words-1)/exactLengths))
}

// brevity returns the factor on the score of a literal in a class. It is that of BM25, for an average of 8 words.
func brevity(class int) float64 {
	words := class + 1
	if words > exactLengths {
		words = exactLengths << (words - exactLengths)
	}
	const k, b, average = 1.2, 0.75, 8
	return (k + 1) / (1 + k*(1-b+b*float64(words)/average))
}

// keys returns the keys of the words that a term matches, and whether no other word has one of them.
func (t term) keys() (keys value.Range, exact bool) {
	ascii := utf8.RuneCountInString(t.word) == len(t.word)
	if !t.prefix {
		return value.Range{Low: keyOf(t.word, 0), High: keyOf(t.word, lengthClasses-1)}, ascii && len(t.word) < codes
	}
	packed, count := codesOf(t.word)
	low := packed << (hashBits + lengthBits)
	high := low | (1<<((codes-count)*codeBits+hashBits+lengthBits) - 1)
	return value.Range{Low: value.Integer(low), High: value.Integer(high)}, ascii && len(t.word) <= codes
}
