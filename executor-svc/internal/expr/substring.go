package expr

import "strings"

// longPart is the length past which strings.Index is too slow on its worst texts, where it takes the product of the two
// lengths.
const longPart = 256

// index is strings.Index in linear time. For a long part it uses the algorithm of Knuth, Morris and Pratt.
func index(text, part string) int {
	if len(part) <= longPart || len(part) >= len(text) {
		return strings.Index(text, part)
	}
	// borders[i] is the length of the longest proper prefix of part[:i+1] that is also its suffix.
	borders := make([]int32, len(part))
	advance := func(matched int32, c byte) int32 {
		for matched > 0 && part[matched] != c {
			matched = borders[matched-1]
		}
		if part[matched] == c {
			matched++
		}
		return matched
	}
	for i := 1; i < len(part); i++ {
		borders[i] = advance(borders[i-1], part[i])
	}
	var matched int32
	for i := range len(text) {
		if matched = advance(matched, text[i]); int(matched) == len(part) {
			return i + 1 - len(part)
		}
	}
	return -1
}

func contains(text, part string) bool { return index(text, part) >= 0 }
