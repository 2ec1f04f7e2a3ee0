package sample

import (
	"testing"
	"time"
)

func TestPass(t *testing.T) { t.Log("chatter") }

func TestFail(t *testing.T) { t.Error("the wrong value") }

func TestHang(*testing.T) { time.Sleep(time.Minute) }

func TestSkip(t *testing.T) {
	for _, name := range []string{"two", "one"} {
		t.Run(name, func(t *testing.T) {
			t.Log("chatter")
			t.Skip("needs a tool: install it")
		})
	}
}
