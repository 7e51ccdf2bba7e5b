/** Something that goes on in simulated time. It yields the time at which it wants to go on, or a way to be woken. */
export type Activity<Result = void> = Generator<number | ((wake: () => void) => void), Result, void>;

/** Runs activities in order of time. */
export class Scheduler {
  /** Milliseconds. */
  now = 0;
  /** The latest first. */
  private readonly waiting: { atMs: number; resume: () => void }[] = [];

  start(activity: Activity<unknown>, onEnd: () => void = () => {}): void {
    const resume = (): void => {
      const { done, value } = activity.next();
      if (done) onEnd();
      else if (typeof value === 'number') this.plan(value, resume);
      else value(() => this.plan(this.now, resume));
    };
    resume();
  }

  /** Waits for all of them. */
  *together(activities: readonly Activity<unknown>[]): Activity {
    let left = activities.length;
    yield (wake) => {
      for (const activity of activities) this.start(activity, () => --left === 0 && wake());
    };
  }

  runUntil(endMs: number): void {
    for (let next = this.waiting.at(-1); next && next.atMs <= endMs; next = this.waiting.at(-1)) {
      this.waiting.pop();
      this.now = Math.max(this.now, next.atMs);
      next.resume();
    }
  }

  private plan(atMs: number, resume: () => void): void {
    const { waiting } = this;
    waiting.splice(waiting.findLastIndex((other) => other.atMs > atMs) + 1, 0, { atMs, resume });
  }
}

/** A pool's connections, or a queue's workers. */
export class Slots {
  size: number;
  private taken = 0;
  private readonly line: (() => void)[] = [];

  constructor(size: number) {
    this.size = size;
  }

  *take(): Activity {
    if (this.taken < this.size) this.taken++;
    else yield (wake) => this.line.push(wake);
  }

  give(): void {
    this.taken--;
    while (this.taken < this.size && this.line.length > 0) {
      this.taken++;
      this.line.shift()?.();
    }
  }
}
