import { HttpError } from './http-error.ts';

const MAX_RUNNING = 2;
const MAX_WAITING = 50;

/** Each analysis can hold a large sample in memory, so only a few run at once. */
export class AnalysisQueue {
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  async run<Result>(work: () => Promise<Result>, isAbandoned: () => boolean): Promise<Result> {
    if (this.waiting.length >= MAX_WAITING) throw new HttpError(429, 'too many analyses are waiting');
    if (this.running < MAX_RUNNING) this.running++;
    else await new Promise<void>((start) => this.waiting.push(start));
    try {
      if (isAbandoned()) throw new HttpError(400, 'the request was given up');
      return await work();
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }
}
