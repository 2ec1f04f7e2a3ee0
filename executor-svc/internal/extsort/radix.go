package extsort

import "math/bits"

// words is a record of fixed width, which sorts by its words in order. They count as unsigned.
type words interface{ ~[2]int64 | ~[4]int64 }

// radixSort sorts in place by the words from word up to end, starting at the highest bits in which the records differ.
func radixSort[R words](records []R, word, end int) {
	if len(records) <= 24 {
		insertionSort(records, word, end)
		return
	}
	var differing uint64
	for ; word < end; word++ {
		first := records[0][word]
		for i := range records {
			differing |= uint64(records[i][word] ^ first)
		}
		if differing != 0 {
			break
		}
	}
	if differing == 0 {
		return
	}
	width := min(8, bits.Len(uint(len(records)))-2)
	shift, mask := uint(max(0, bits.Len64(differing)-width))&63, uint8(1<<width-1)
	var next, limit [256]int
	for i := range records {
		limit[uint8(uint64(records[i][word])>>shift)&mask]++
	}
	for digit, sum := 0, 0; digit <= int(mask); digit++ {
		next[digit] = sum
		sum += limit[digit]
		limit[digit] = sum
	}
	start := 0
	for digit := range int(mask) + 1 {
		for next[digit] < limit[digit] {
			// Each swap puts one record in its place; a pass that moves on does not wait for the swap before.
			for i := next[digit]; i < limit[digit]; i++ {
				home := uint8(uint64(records[i][word])>>shift) & mask
				records[i], records[next[home]] = records[next[home]], records[i]
				next[home]++
			}
		}
		if limit[digit]-start > 1 {
			radixSort(records[start:limit[digit]], word, end)
		}
		start = limit[digit]
	}
}

func insertionSort[R words](records []R, word, end int) {
	for i := 1; i < len(records); i++ {
		record, j := records[i], i
		for ; j > 0; j-- {
			w := word
			for w < end-1 && record[w] == records[j-1][w] {
				w++
			}
			if uint64(record[w]) >= uint64(records[j-1][w]) {
				break
			}
			records[j] = records[j-1]
		}
		records[j] = record
	}
}
