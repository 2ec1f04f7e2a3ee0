// Package loading tests loads and dumps through the command: formats, compression, folders and rejected statements.
package loading
