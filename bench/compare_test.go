package bench_test

import (
	"fmt"
	"math"
	"os"
	"slices"
	"testing"
	"text/tabwriter"
)

// compare prints each contender's throughput, and its share of the first one's in the same round.
// Many short rounds cancel a machine's drift better than a few long ones.
func compare(b *testing.B, contenders ...contender) {
	compareOver(b, setting("BENCH_ROUNDS", 41), 1, contenders)
	for _, c := range contenders {
		if c.admin != "" {
			c.profile(b)
		}
	}
}

func compareOver(b *testing.B, rounds, seconds int, contenders []contender) {
	runners, rates := make([]*runner, len(contenders)), make([][]float64, len(contenders))
	for i, c := range contenders {
		runners[i] = c.runner(b)
		// Every session is seen once before it counts.
		for runners[i].run(b, 1); !c.anonymous && runners[i].sent < len(c.visitors); {
			runners[i].run(b, 1)
		}
	}
	for round := range rounds {
		for turn := range runners {
			i := (round + turn) % len(runners)
			rates[i] = append(rates[i], runners[i].run(b, seconds))
		}
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\n%s\trequests/s\trange\tshare\trange\t95%% interval of the median\n", b.Name())
	for i, c := range contenders {
		shares := make([]float64, rounds)
		for round := range shares {
			shares[round] = rates[i][round] / rates[0][round]
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", c.name, spread("%.0f", rates[i]), spread("%.3f", shares), medianInterval(shares))
	}
	check(b, table.Flush())
}

// spread returns the median and the range.
func spread(format string, values []float64) string {
	sorted := slices.Sorted(slices.Values(values))
	return fmt.Sprintf(format+"\t"+format+"-"+format, sorted[len(sorted)/2], sorted[0], sorted[len(sorted)-1])
}

// medianInterval goes by ranks, and so assumes nothing about the noise.
func medianInterval(values []float64) string {
	sorted, n := slices.Sorted(slices.Values(values)), float64(len(values))
	outside := max(0, int(n/2-0.98*math.Sqrt(n)-0.5))
	return fmt.Sprintf("%.3f-%.3f", sorted[outside], sorted[len(sorted)-1-outside])
}
