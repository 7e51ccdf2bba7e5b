import { PerformanceObserver, performance } from 'node:perf_hooks';
import { Recorder } from '../histogram/recorder.ts';
import { startTimer, stopTimer } from '../real-timers.ts';
import type { RuntimeSummary } from '../wire/report.ts';

/** About 100 readings in a default epoch, at the cost of 20 wake-ups a second. */
const PROBE_EVERY_MS = 50;

/** Measures how late a timer fires, which is how long the event loop was held, and the time spent collecting garbage. */
export class RuntimeMonitor {
  private readonly delays = new Recorder();
  private readonly timer: NodeJS.Timeout;
  private readonly collections: PerformanceObserver;
  private dueAt = performance.now() + PROBE_EVERY_MS;
  private gcMs = 0;

  constructor() {
    this.timer = startTimer(() => this.probe(), PROBE_EVERY_MS).unref();
    this.collections = new PerformanceObserver((list) => {
      for (const { duration } of list.getEntries()) this.gcMs += duration;
    });
    this.collections.observe({ type: 'gc' });
  }

  /** Since the last time. */
  drain(): RuntimeSummary {
    const summary = { loopDelay: this.delays.drain(), gcUs: Math.round(this.gcMs * 1000) };
    this.gcMs = 0;
    return summary;
  }

  stop(): void {
    stopTimer(this.timer);
    this.collections.disconnect();
  }

  private probe(): void {
    const now = performance.now();
    this.delays.record(Math.max(0, now - this.dueAt) * 1000);
    this.dueAt = now + PROBE_EVERY_MS;
    this.timer.refresh();
  }
}
