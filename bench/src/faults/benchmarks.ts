import { type Finding, mean, median, percent, target } from '../report/finding.ts';
import { sweepChart } from '../report/sweep-chart.ts';
import { runJobs } from '../worker-jobs.ts';
import type { Variation } from './run-spanwise.ts';
import type { FaultScore, RunScore } from './scorecard.ts';
import { SIZES, type TopologySize } from './topology.ts';
import type { Job, ScoresBySampler } from './worker.ts';

const SWEEPS: { setting: keyof Variation; label: string; values: number[] }[] = [
  { setting: 'percentile', label: 'P', values: [50, 75, 90, 97] },
  { setting: 'epsilon', label: 'ε', values: [0.01, 0.05, 0.1, 0.2] },
  { setting: 'headSampling', label: 'Head sampling rate', values: [0.01, 0.1, 0.5, 1] },
];
const FEW_CALLS = 100;

const scoresOf = (jobs: Job[]): Promise<ScoresBySampler[]> => runJobs('./worker.mjs', jobs);

const jobsFor = (seeds: number, job: Omit<Job, 'seed'>): Job[] =>
  Array.from({ length: seeds }, (_, index) => ({ ...job, seed: index + 1 }));
const runsOf = (results: ScoresBySampler[], sampler = 'Spanwise'): RunScore[] =>
  results.map((scores) => scores[sampler] as RunScore);

function summarise(runs: RunScore[], counts = (_fault: FaultScore): boolean => true) {
  const faults = runs.flatMap((run) => run.faults).filter(counts);
  const within = (places: number): number => mean(faults.map(({ rank }) => Number(rank !== null && rank <= places)));
  return {
    faults: faults.length,
    top1: within(1),
    top5: within(5),
    coverage: mean(faults.map((fault) => fault.coverage)),
    kept: mean(runs.map((run) => run.kept)),
    requests: median(faults.map((fault) => fault.requestsToConfidence ?? Infinity)),
  };
}

function toRow(labels: string[], score: ReturnType<typeof summarise>): string[] {
  const shares = [score.top1, score.top5, score.coverage, score.kept].map(percent);
  return [
    ...labels,
    String(score.faults),
    ...shares,
    Number.isFinite(score.requests) ? score.requests.toFixed(0) : 'never',
  ];
}
const SCORE_TITLES = ['Faults', 'Top-1', 'Top-5', 'Coverage', 'Kept', 'Requests to p ≥ 0.9'];

export async function benchFaults(seeds: number): Promise<Finding> {
  const rows: string[][] = [];
  const all: ScoresBySampler[] = [];
  for (const size of SIZES) {
    const results = await scoresOf(jobsFor(seeds, { size, hasFaults: true, withRivals: true }));
    all.push(...results);
    for (const sampler of Object.keys(results[0] ?? {})) {
      rows.push(toRow([`${size.operations} operations`, sampler], summarise(runsOf(results, sampler))));
    }
  }
  const parts: Record<string, (fault: FaultScore) => boolean> = {
    All: () => true,
    Steady: (fault) => !fault.isIntermittent,
    Intermittent: (fault) => fault.isIntermittent,
    [`${FEW_CALLS} calls or more`]: (fault) => fault.calls >= FEW_CALLS,
    [`Under ${FEW_CALLS} calls`]: (fault) => fault.calls < FEW_CALLS,
  };
  for (const [label, counts] of Object.entries(parts))
    rows.push(toRow([label, 'Spanwise'], summarise(runsOf(all), counts)));
  const { top1, top5, coverage, kept, requests } = summarise(runsOf(all));
  return {
    title: `Simulated faults, ${seeds} seeds for each topology`,
    table: [['Cases', 'Sampler', ...SCORE_TITLES], ...rows],
    targets: [
      target('top-1', top1, '≥', 0.85),
      target('top-5', top5, '≥', 0.97),
      target('coverage', coverage, '≥', 0.95),
      target('kept', kept, '≤', 0.15),
      target('median requests to p ≥ 0.9', requests, '≤', 100),
    ],
  };
}

export async function benchNoFault(seeds: number): Promise<Finding> {
  const finding: Finding = {
    title: `No fault, ${seeds} seeds for each topology`,
    table: [['Topology', 'Kept, mean', 'Kept, worst seed', 'Regressions claimed']],
    targets: [],
  };
  for (const size of SIZES) {
    const runs = runsOf(await scoresOf(jobsFor(seeds, { size, hasFaults: false })));
    const kept = runs.map((run) => run.kept);
    const claimed = runs.reduce((sum, run) => sum + run.regressionsClaimed, 0);
    const label = `${size.operations} operations`;
    finding.table.push([label, percent(mean(kept)), percent(Math.max(...kept)), String(claimed)]);
    finding.targets.push(target(`kept, ${label}`, mean(kept), '≤', 0.15), target(`claims, ${label}`, claimed, '≤', 0));
  }
  return finding;
}

export async function benchSweeps(seeds: number): Promise<Finding> {
  const size = SIZES[1] as TopologySize;
  const table = [['Setting', 'Value', ...SCORE_TITLES]];
  const panels = [];
  for (const { setting, label, values } of SWEEPS) {
    const scores = [];
    for (const value of values) {
      const score = summarise(
        runsOf(await scoresOf(jobsFor(seeds, { size, hasFaults: true, variation: { [setting]: value } }))),
      );
      table.push(toRow([label, String(value)], score));
      scores.push(score);
    }
    const series = {
      'Top-5': scores.map((s) => s.top5),
      Coverage: scores.map((s) => s.coverage),
      Kept: scores.map((s) => s.kept),
    };
    panels.push({ label, values, series });
  }
  return {
    title: `Sweeps on ${size.operations} operations, ${seeds} seeds`,
    table,
    targets: [],
    chart: sweepChart(panels),
  };
}
