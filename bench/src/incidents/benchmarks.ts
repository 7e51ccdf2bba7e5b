import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { appendTo } from '../../../packages/controller/src/model/append-to.ts';
import { DAY_MS, MINUTE_MS } from '../../../packages/controller/src/model/time-units.ts';
import { type Finding, mean, median, percent, type Target, target } from '../report/finding.ts';
import { runJobs } from '../worker-jobs.ts';
import type { Job } from './incident-worker.ts';
import { type Programme, record } from './real/record.ts';
import { RECORDED } from './real/recorder.ts';
import { CALM_CHANGES, TROUBLES as REAL_TROUBLES } from './real/troubles.ts';
import type { EpisodeScore, RunScore } from './scoring.ts';
import { TROUBLES as SIMULATED_TROUBLES } from './simulated/troubles.ts';

const RECORDINGS = fileURLToPath(new URL('../results/recordings/', import.meta.url));
const PROGRAMMES: Record<'troubles' | 'calm', Programme> = {
  troubles: { scripts: REAL_TROUBLES, pauseMs: 35_000, leastMs: 0 },
  calm: { scripts: CALM_CHANGES, pauseMs: 2 * MINUTE_MS, leastMs: 30 * MINUTE_MS },
};
const TITLES = ['Cases', 'Named', 'Exactly one', 'Affected requests, median', 'Named by the simple rule'];

const scoresOf = (jobs: readonly Job[]): Promise<RunScore[]> => runJobs('./incident-worker.mjs', jobs);
const shareOf = (scores: readonly EpisodeScore[], field: 'isNamed' | 'isExactlyOne' | 'isNamedBySimpleRule'): number =>
  mean(scores.map((score) => Number(score[field])));
const affectedIn = (scores: readonly EpisodeScore[]): number => median(scores.map((score) => score.affectedUntilOpen));

const rowOf = (label: string, scores: readonly EpisodeScore[]): string[] => [
  ...[label, String(scores.length), percent(shareOf(scores, 'isNamed')), percent(shareOf(scores, 'isExactlyOne'))],
  ...[
    Number.isFinite(affectedIn(scores)) ? String(affectedIn(scores)) : 'never',
    percent(shareOf(scores, 'isNamedBySimpleRule')),
  ],
];

/** A row for each trouble, and one for each source. What went wrong is printed, since that is what a change has to mend. */
function findingOf(title: string, bySource: Record<string, readonly RunScore[]>): Finding {
  const byTrouble = new Map<string, EpisodeScore[]>();
  const sources = Object.entries(bySource).map(([source, runs]): [string, EpisodeScore[]] => [
    source,
    runs.flatMap((run) => run.troubles),
  ]);
  for (const [source, scores] of sources) {
    for (const score of scores) {
      appendTo(byTrouble, score.name, score);
      if (!score.isNamed || !score.isExactlyOne)
        console.error(`  ${source}, ${score.name}: ${score.summaries.join(' ') || 'none'}`);
    }
  }
  const all = [...byTrouble.values()].flat();
  const worst = Math.min(...[...byTrouble.values()].map((scores) => shareOf(scores, 'isNamed')));
  return {
    title,
    table: [['Trouble', ...TITLES], ...[...byTrouble, ...sources].map(([label, scores]) => rowOf(label, scores))],
    targets: [
      target('the share named', shareOf(all, 'isNamed'), '≥', 0.95),
      target('the same for the worst kind', worst, '≥', 0.85),
      target('the share with exactly one incident', shareOf(all, 'isExactlyOne'), '≥', 0.9),
      target('median affected requests', affectedIn(all), '≤', 50),
    ],
  };
}

function falseIncidents(what: string, runs: readonly RunScore[], most: number): Target {
  const summaries = runs.flatMap((run) => run.falseIncidents);
  for (const summary of summaries) console.error(`  False: ${summary}`);
  return target(`false incidents ${what}`, summaries.length, '≤', most);
}

/** Makes the recording if it is not there, which takes half an hour. */
async function replayed(name: keyof typeof PROGRAMMES): Promise<Record<string, RunScore[]>> {
  const recording = join(RECORDINGS, name);
  if (!existsSync(join(recording, RECORDED.episodes))) await record(recording, PROGRAMMES[name], 1);
  const runs = await scoresOf([
    { recording, source: 'reports' },
    { recording, source: 'files' },
  ]);
  return { "All, from the agents' reports": runs.slice(0, 1), 'All, from the exported file': runs.slice(1) };
}

export async function benchRealIncidents(): Promise<Finding> {
  const bySource = await replayed('troubles');
  const finding = findingOf('Incidents in real processes', bySource);
  finding.targets.push(falseIncidents('between the troubles', Object.values(bySource).flat(), 0));
  return finding;
}

export async function benchRealCalm(): Promise<Finding> {
  const bySource = Object.entries(await replayed('calm'));
  return {
    title: 'Calm changes in real processes',
    table: [
      ['Source', 'False incidents'],
      ...bySource.map(([source, [run]]) => [source, String(run?.falseIncidents.length)]),
    ],
    targets: [
      falseIncidents(
        'in 30 minutes',
        bySource.flatMap(([, runs]) => runs),
        0,
      ),
    ],
  };
}

/** Tuning uses the seeds from 1001. Every other seed comes by OTLP. */
export async function benchSimulatedIncidents(seeds: number): Promise<Finding> {
  const jobs = Array.from({ length: seeds }, (_, index) => index + 1).flatMap((seed) =>
    Object.keys(SIMULATED_TROUBLES).map((trouble) => ({
      trouble,
      seed,
      source: seed % 2 === 1 ? ('files' as const) : ('otlp' as const),
    })),
  );
  const runs = await scoresOf(jobs);
  const from = (source: string): RunScore[] => runs.filter((_, index) => jobs[index]?.source === source);
  const bySource = { 'All, through agents': from('files'), ...(seeds > 1 && { 'All, by OTLP': from('otlp') }) };
  const finding = findingOf(`Simulated incidents, ${seeds} seeds`, bySource);
  finding.targets.push(falseIncidents('around the troubles', runs, 0));
  return finding;
}

export async function benchSimulatedDay(): Promise<Finding> {
  const runs = await scoresOf([{ calmMs: DAY_MS, seed: 1 }]);
  return {
    title: 'A calm simulated day',
    table: [['False incidents'], [String(runs[0]?.falseIncidents.length)]],
    targets: [falseIncidents('in a day', runs, 1)],
  };
}
