package cache

import "testing"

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
