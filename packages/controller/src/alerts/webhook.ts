import type { IncidentEvent } from '../api/alerts.ts';
import { DAY_MS } from '../model/time-units.ts';
import { BackOff } from './back-off.ts';
import type { DeliveryListener } from './delivery-listener.ts';
import { postJson } from './post.ts';

const MOST_WAITING = 1000;
const GIVE_UP_AFTER_MS = DAY_MS;

/** Delivers events to one URL, in order. */
export class Webhook {
  /** The oldest first. */
  waiting: IncidentEvent[] = [];
  private readonly backOff = new BackOff();
  private readonly url: string;
  private readonly listener: DeliveryListener;
  private readonly now: () => number;

  constructor(url: string, listener: DeliveryListener, now: () => number) {
    this.url = url;
    this.listener = listener;
    this.now = now;
  }

  add(events: readonly IncidentEvent[]): void {
    const all = [...this.waiting, ...events];
    for (const _event of all.slice(0, -MOST_WAITING))
      this.listener.dropped('webhook', `more than ${MOST_WAITING} events were waiting`);
    this.waiting = all.slice(-MOST_WAITING);
  }

  /** Tries the oldest event, if it is time to. Returns whether that is done with. */
  async deliverNext(signal: AbortSignal): Promise<boolean> {
    const { backOff, listener } = this;
    const [event] = this.waiting;
    if (event === undefined || backOff.isWaiting(this.now())) return false;
    const failure = await postJson(this.url, event, signal);
    if (failure && signal.aborted) return false;
    if (failure && !failure.isFinal && this.now() - event.timeMs < GIVE_UP_AFTER_MS) {
      backOff.failed(failure, this.now());
      listener.failed('webhook', failure.reason);
      return false;
    }
    backOff.succeeded();
    if (failure) listener.dropped('webhook', failure.reason);
    else listener.delivered('webhook');
    this.waiting = this.waiting.filter((other) => other !== event);
    return true;
  }
}
