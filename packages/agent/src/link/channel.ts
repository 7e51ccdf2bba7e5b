import type { AgentSettings } from '../options.ts';
import { startTimer, stopTimer } from '../real-timers.ts';
import { type Episode, messageOf } from '../warnings.ts';
import { WireError } from '../wire/fields.ts';
import { Backoff } from './backoff.ts';
import { Connection, Refusal } from './connection.ts';

/** What reporting and polling share: a connection, one timer, and the handling of failure. */
export class Channel {
  readonly connection: Connection;
  closed = false;
  private readonly name: string;
  private readonly origin: string;
  private readonly episode: Episode;
  private readonly backoff = new Backoff(Math.random);
  private timer: NodeJS.Timeout | undefined;

  constructor(name: string, settings: AgentSettings, episode: Episode) {
    this.name = name;
    this.origin = new URL(settings.controllerUrl).origin;
    this.episode = episode;
    this.connection = new Connection(settings);
  }

  get isFailing(): boolean {
    return this.backoff.failures > 0;
  }

  /** Replaces whatever was planned. One timer at a time means that a process that slept wakes with no backlog. */
  plan(delayMs: number, run: () => void): void {
    stopTimer(this.timer);
    if (!this.closed) this.timer = startTimer(run, delayMs).unref();
  }

  succeeded(): void {
    this.backoff.reset();
    this.episode.succeeded(this.name);
  }

  /** Returns the milliseconds to wait. One lost connection is normal after a restart or a sleep, and gets no warning. */
  failed(error: unknown, isLastTry = false): number {
    let what = 'cannot be reached';
    if (error instanceof Refusal) what = 'refused the agent';
    if (error instanceof WireError) what = 'sent an answer that the agent cannot use';
    const worthAWarning = isLastTry || this.isFailing || error instanceof WireError || error instanceof Refusal;
    const problem = `The Spanwise controller at ${this.origin} ${what}: ${messageOf(error)}`;
    if (!this.closed) this.episode.failed(this.name, problem, worthAWarning);
    return this.backoff.next();
  }

  close(): void {
    this.closed = true;
    stopTimer(this.timer);
    this.connection.close();
  }
}
