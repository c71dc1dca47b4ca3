//go:build !mpi

package mpi

import "github.com/ntf-gpu/ntf/internal/team"

// Join returns no team in this build.
func Join() (t *team.Team, leave func(), err error) { return nil, func() {}, nil }
