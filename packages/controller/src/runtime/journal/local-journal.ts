import type { Policy, Report } from '@spanwise/agent/internal';
import type { Span } from '../../model/span.ts';
import { graceMsOf } from '../../replay/controller-core.ts';
import { runInSlices } from '../epoch-loop.ts';
import { loadPins } from '../saved-pins.ts';
import { Journal } from './journal.ts';

/** For a controller with a store of its own. The core takes everything first, so that learning goes on while the store fails. */
export class LocalJournal extends Journal {
  readonly isEldest = true;

  get policies(): ReadonlyMap<string, Policy> {
    return this.core.policies;
  }

  get policyEpoch(): number {
    return this.core.learner.epoch;
  }

  get delayMs(): number {
    return graceMsOf(this.core.settings.epochMs);
  }

  override recover(): Promise<void> {
    this.core.listeners.push({ policyChanged: (service, policy) => this.onPolicy(service, policy) });
    return super.recover();
  }

  async takeReport(report: Report): Promise<void> {
    this.findings.noteArrival(this.now());
    this.core.accept(report);
    await this.storeReport(report);
  }

  /** Nothing on the way to the store awaits, since a waiting function would keep the spans alive long enough to reach the old generation. */
  takeSpans(spans: readonly Span[]): Promise<number> {
    const nowMs = this.now();
    this.findings.noteArrival(nowMs);
    const accepted = this.core.acceptSpans(spans);
    const refused = spans.length - accepted.length;
    return accepted.length === 0
      ? Promise.resolve(refused)
      : this.write({ nowMs, spans: accepted }).then(() => refused);
  }

  learn(isLast: boolean): Promise<void> {
    return runInSlices(this.core.closeEpoch(this.now(), isLast));
  }

  async follow(): Promise<void> {}

  async applyPins(): Promise<void> {
    await loadPins(this.core, this.store);
    await runInSlices(this.core.reallocate());
  }
}
