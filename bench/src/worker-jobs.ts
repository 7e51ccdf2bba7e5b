import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';

/** Shares jobs out among one thread for each core. `script` is beside this file once built, and answers each with one message. */
export async function runJobs<Job, Result>(script: string, jobs: readonly Job[]): Promise<Result[]> {
  const results: Result[] = [];
  let next = 0;
  const work = async (): Promise<void> => {
    const worker = new Worker(new URL(script, import.meta.url), { resourceLimits: { maxYoungGenerationSizeMb: 192 } });
    for (let index = next++; index < jobs.length; index = next++) {
      worker.postMessage(jobs[index]);
      [results[index]] = await once(worker, 'message');
    }
    await worker.terminate();
  };
  await Promise.all(Array.from({ length: availableParallelism() }, work));
  return results;
}
