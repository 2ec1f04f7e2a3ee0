package cache

import (
	"runtime"
	"testing"
	"weak"
)

func TestWhatIsUsedOutlastsWhatPassesThrough(t *testing.T) {
	c := New[int](100)
	var hot Slot[int]
	cold := make([]Slot[int], 1000)
	c.Put(&hot, new(int), 10)
	for i := range cold {
		if hot.Get() == nil {
			t.Fatalf("the value in use went after %d others", i)
		}
		if c.Put(&cold[i], new(int), 10); cold[i].Peek() == nil || c.Size() > 100 {
			t.Fatalf("value %d is not kept, or the size is %d", i, c.Size())
		}
	}
	kept := 0
	for i := range cold {
		if cold[i].Peek() != nil {
			kept++
		}
	}
	if kept != 9 {
		t.Errorf("%d others are kept", kept)
	}
	if c.Release(&hot); hot.Get() == nil || c.Size() != 90 {
		t.Errorf("a released value is gone, or the size is %d", c.Size())
	}
	if c.Put(&hot, new(int), 101); hot.Get() != nil || c.Size() != 90 {
		t.Errorf("a value over the budget is kept, or the size is %d", c.Size())
	}
}

func TestAValueGoesWithTheLastHolderOfItsSlot(t *testing.T) {
	type block [64]byte
	c := New[block](1 << 20)
	var held Slot[block]
	var values []weak.Pointer[block]
	for range 100 {
		value := new(block)
		values = append(values, weak.Make(value))
		c.Put(new(Slot[block]), value, 10)
	}
	runtime.GC()
	for i, value := range values {
		if value.Value() != nil {
			t.Fatalf("value %d is still in memory", i)
		}
		c.Put(&held, new(block), 7)
	}
	if c.Size() != 7 || held.Get() == nil {
		t.Errorf("the size is %d, or the value that is held has gone", c.Size())
	}
}
