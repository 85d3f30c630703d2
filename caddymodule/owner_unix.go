//go:build unix

package caddymodule

import (
	"io/fs"
	"syscall"
)

func sameOwner(a, b fs.FileInfo) bool {
	first, knowsFirst := a.Sys().(*syscall.Stat_t)
	second, knowsSecond := b.Sys().(*syscall.Stat_t)
	return knowsFirst && knowsSecond && first.Uid == second.Uid
}
