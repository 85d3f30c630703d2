package command

import (
	"fmt"
	"io"
	"strings"
)

// A progressBar draws on the last line of a terminal. Without a terminal it draws nothing, unless --progress is given.
type progressBar struct {
	out   io.Writer
	drawn bool
}

func (r *Run) progressBar(always bool) *progressBar {
	if _, is := terminal(r.stderr); !is && !always {
		return &progressBar{out: io.Discard}
	}
	return &progressBar{out: r.stderr}
}

const progressWidth = 30

func (p *progressBar) draw(part float64, count int, of string) {
	done := int(part * progressWidth)
	fmt.Fprintf(p.out, "\r[%s%s] %3.0f%% %d %s", strings.Repeat("#", done), strings.Repeat(".", progressWidth-done), part*100, count, of)
	p.drawn = true
}

func (p *progressBar) clear() {
	if p.drawn {
		fmt.Fprint(p.out, "\r"+strings.Repeat(" ", 2*progressWidth)+"\r")
		p.drawn = false
	}
}
