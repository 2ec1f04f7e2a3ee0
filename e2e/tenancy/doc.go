// Package tenancy tests repositories, keys with scopes, and the routes of other servers, on real servers.
package tenancy
