import { Probe } from '../probe.ts';
import { type Finding, median, spread, target } from '../report/finding.ts';

const ROUNDS = { warmUp: 4, measured: 21 };
const LABELS = {
  gate: 'Decision: Spanwise, key look-up included',
  ratio: 'Decision: `TraceIdRatioBasedSampler`',
  composite: 'Decision: `sampler-composite`',
  skipped: 'Span: skipped, timed and summarised',
  dropped: 'Span: dropped by the SDK',
  clock: 'Two clock reads',
  kept: 'Span: kept, with Spanwise',
  recorded: 'Span: recorded and serialised, without Spanwise',
};
type Contender = keyof typeof LABELS;

/** The contenders take turns, and ratios are taken round by round, so that a busy moment hits both sides alike. */
export async function benchSpanCost(): Promise<Finding> {
  const entries = Object.keys(LABELS).map((name) => ({
    name: name as Contender,
    probe: new Probe('./span-probe.mjs', [name]),
    times: [] as number[],
  }));
  for (let round = -ROUNDS.warmUp; round < ROUNDS.measured; round++) {
    for (const { probe, times } of entries) {
      const { nanos } = await probe.ask<{ nanos: number }>();
      if (round >= 0) times.push(nanos);
    }
  }
  await Promise.all(entries.map(({ probe }) => probe.stop()));
  const timesOf = (contender: Contender): number[] => entries.find(({ name }) => name === contender)?.times ?? [];
  const ratio = (a: Contender, b: Contender): number =>
    median(timesOf(a).map((time, round) => time / (timesOf(b)[round] as number)));
  return {
    title: 'Cost of one span',
    table: [['What', 'ns, median (quartiles)'], ...entries.map(({ name, times }) => [LABELS[name], spread(times)])],
    targets: [
      target(
        'the decision over the faster sampler',
        Math.max(ratio('gate', 'ratio'), ratio('gate', 'composite')),
        '≤',
        0.3,
      ),
      target('a skipped span over a dropped one', ratio('skipped', 'dropped'), '≤', 0.5),
      target('a kept span over one without Spanwise', ratio('kept', 'recorded'), '≤', 1.15),
    ],
  };
}
