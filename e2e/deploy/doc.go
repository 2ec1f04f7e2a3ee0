// Package deploy checks deploy/ and k8s/ as far as that can be done with no container engine and no cluster.
package deploy
