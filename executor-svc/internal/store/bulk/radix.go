package bulk

import "math/bits"

// Record is what a Sorter sorts, by its words in order.
type Record [4]uint64

func (r *Record) less(other *Record) bool {
	for i := range r {
		if r[i] != other[i] {
			return r[i] < other[i]
		}
	}
	return false
}

// radixSort sorts in place, by the highest bits in which the records differ. Their words before word are equal.
func radixSort(records []Record, word int) {
	if len(records) <= 24 {
		insertionSort(records)
		return
	}
	var differing uint64
	for ; word < len(Record{}); word++ {
		for i := range records {
			differing |= records[i][word] ^ records[0][word]
		}
		if differing != 0 {
			break
		}
	}
	if differing == 0 {
		return
	}
	width := min(8, bits.Len(uint(len(records)))-2)
	shift, mask := max(0, bits.Len64(differing)-width), uint8(1<<width-1)
	var next, end [256]int
	for i := range records {
		end[uint8(records[i][word]>>shift)&mask]++
	}
	for digit, sum := 0, 0; digit <= int(mask); digit++ {
		next[digit] = sum
		sum += end[digit]
		end[digit] = sum
	}
	start := 0
	for digit := range int(mask) + 1 {
		for next[digit] < end[digit] {
			// Each swap puts one record in its place; a pass that moves on does not wait for the swap before.
			for i := next[digit]; i < end[digit]; i++ {
				home := uint8(records[i][word]>>shift) & mask
				records[i], records[next[home]] = records[next[home]], records[i]
				next[home]++
			}
		}
		radixSort(records[start:end[digit]], word)
		start = end[digit]
	}
}

func insertionSort(records []Record) {
	for i := 1; i < len(records); i++ {
		record, j := records[i], i
		for ; j > 0 && record.less(&records[j-1]); j-- {
			records[j] = records[j-1]
		}
		records[j] = record
	}
}
