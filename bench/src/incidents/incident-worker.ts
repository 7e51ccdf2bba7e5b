import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parentPort } from 'node:worker_threads';
import { readInTimeOrder } from '../../../packages/controller/src/cli/timed-input.ts';
import { RECORDED } from './real/recorder.ts';
import type { RunScore } from './scoring.ts';
import { calmRun, troubledRun } from './simulated/runs.ts';
import { fromFiles, fromOtlp, fromReports, score } from './sources.ts';

export type Job =
  | { readonly trouble: string; readonly seed: number; readonly source: 'files' | 'otlp' }
  | { readonly calmMs: number; readonly seed: number }
  | { readonly recording: string; readonly source: 'reports' | 'files' };

async function run(job: Job): Promise<RunScore> {
  if ('calmMs' in job) return score(fromFiles(calmRun(job.calmMs, job.seed)), []);
  if ('trouble' in job) {
    const { traces, episode } = troubledRun(job.trouble, job.seed);
    return score((job.source === 'files' ? fromFiles : fromOtlp)(traces), [episode]);
  }
  const episodes = JSON.parse(readFileSync(join(job.recording, RECORDED.episodes), 'utf8'));
  if (job.source === 'reports') return score(fromReports(join(job.recording, RECORDED.reports)), episodes);
  const { order } = await readInTimeOrder([join(job.recording, RECORDED.spans)], []);
  const result = score(fromFiles(order.sorted()), episodes);
  order.close();
  return result;
}

parentPort?.on('message', async (job: Job) => parentPort?.postMessage(await run(job)));
