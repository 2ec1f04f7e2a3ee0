// Package inference tests inference on real servers. The rules themselves are tested in the executor's package reason.
package inference
