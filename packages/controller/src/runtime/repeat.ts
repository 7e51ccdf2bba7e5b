import { setTimeout as sleep } from 'node:timers/promises';

/** Runs a task now, and again after each pause, until the signal. The task handles its own failures. */
export async function repeat(pauseMs: number, signal: AbortSignal, task: () => Promise<unknown>): Promise<void> {
  while (!signal.aborted) {
    await task();
    await sleep(pauseMs, undefined, { signal }).catch(() => {});
  }
}
