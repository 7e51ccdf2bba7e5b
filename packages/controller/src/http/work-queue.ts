import { HttpError } from './http-error.ts';

const MAX_WAITING = 50;

/** Lets only a few large requests run at once. */
export class WorkQueue {
  private readonly maxRunning: number;
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(maxRunning: number) {
    this.maxRunning = maxRunning;
  }

  async run<Result>(work: () => Promise<Result>, isAbandoned: () => boolean): Promise<Result> {
    if (this.waiting.length >= MAX_WAITING) throw new HttpError(429, 'too many requests of this kind are waiting');
    if (this.running < this.maxRunning) this.running++;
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
