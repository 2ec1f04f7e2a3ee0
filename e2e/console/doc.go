// Package console uses the console in headless Chromium, and runs the README's demo.
package console
