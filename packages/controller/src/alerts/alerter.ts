import { setTimeout as sleep } from 'node:timers/promises';
import { covers, type IncidentEvent, type Mute } from '../api/alerts.ts';
import { findIncident, type Incident } from '../api/incidents.ts';
import { isInForce, mutesInForce } from '../storage/saved-mutes.ts';
import type { StateReader, StoreWriter } from '../storage/store.ts';
import { type Alert, Alertmanager, alertOf } from './alertmanager.ts';
import { Announcements } from './announcements.ts';
import type { DeliveryListener } from './delivery-listener.ts';
import { Webhook } from './webhook.ts';

const STATES = { announced: 'announcedIncidents', waiting: 'waitingEvents' };
/** A store that hangs holds up an alert for no longer than this. */
const STORE_WAIT_MS = 2000;
const READ_MUTES_EVERY_MS = 1000;

export interface AlerterParts {
  readonly store: StateReader & StoreWriter;
  readonly listener: DeliveryListener & { announced(event: IncidentEvent): void };
  readonly publicUrl: string;
  readonly webhookUrl: string | undefined;
  readonly alertmanagerUrls: readonly string[];
  /** Open and closed. */
  incidents(): readonly Incident[];
  saveIncidents(): Promise<unknown>;
  /** Of controllers that share a store, only this one alerts. */
  isLeader(): boolean;
  now(): number;
}

/** Tells people when incidents open and close. What it has told, and what it has yet to deliver, survives a restart. */
export class Alerter {
  readonly alertmanagers: readonly Alertmanager[];
  private readonly webhook: Webhook | undefined;
  private readonly parts: AlerterParts;
  private readonly startMs: number;
  /** Only while this controller leads. */
  private announcements: Announcements | undefined;
  private mutes: readonly Mute[] = [];
  private mutesReadMs = -Infinity;
  private isUnsaved = false;
  private storeWork: Promise<void> | undefined;
  /** While new events are being stored, none is delivered. */
  private isAnnouncing = false;

  constructor(parts: AlerterParts) {
    const { webhookUrl, alertmanagerUrls, listener, now } = parts;
    this.parts = parts;
    this.startMs = now();
    this.webhook = webhookUrl === undefined ? undefined : new Webhook(webhookUrl, listener, now);
    this.alertmanagers = alertmanagerUrls.map((url) => new Alertmanager(url, listener, now));
  }

  get waitingEvents(): number {
    return this.webhook?.waiting.length ?? 0;
  }

  /** The open incidents that have been announced and are not muted: each as it was then, and as it is. */
  firing(): { announced: Incident; current: Incident }[] {
    const announced = [...(this.announcements?.open.values() ?? [])];
    const incidents = announced.length > 0 ? this.parts.incidents() : [];
    const mutes = this.currentMutes();
    return announced
      .map((each) => ({ announced: each, current: findIncident(incidents, each.id) ?? each }))
      .filter(({ current }) => !mutes.some((mute) => covers(mute, current)));
  }

  /** Call it often. It throws if the store cannot say what has been announced before. */
  async announce(): Promise<void> {
    const { listener, incidents, isLeader, now } = this.parts;
    if (!isLeader()) return this.standDown();
    this.announcements ??= await this.takeOver();
    const all = incidents();
    await this.refreshMutes(all);
    const events = this.announcements.update(all, this.currentMutes(), now());
    this.isAnnouncing = events.length > 0;
    this.webhook?.add(events);
    this.isUnsaved ||= events.length > 0;
    await this.save();
    this.isAnnouncing = false;
    for (const event of events) listener.announced(event);
  }

  async deliverToWebhook(signal: AbortSignal): Promise<void> {
    while (!this.isAnnouncing && (await this.webhook?.deliverNext(signal))) {
      this.isUnsaved = true;
      await this.save();
    }
  }

  async deliverTo(alertmanager: Alertmanager, signal: AbortSignal): Promise<void> {
    if (this.announcements) await alertmanager.send(this.alerts(), signal);
  }

  /** A failure is left for the next time. */
  async save(): Promise<void> {
    const { store, saveIncidents, now } = this.parts;
    if (!this.isUnsaved) return;
    await this.withStore(async () => {
      // An incident that a crash had lost would be found again, and announced under another id.
      await saveIncidents();
      if (this.announcements === undefined) return;
      const state = {
        [STATES.announced]: [JSON.stringify(this.announcements.save())],
        [STATES.waiting]: (this.webhook?.waiting ?? []).map((event) => JSON.stringify(event)),
      };
      this.isUnsaved = false;
      await store.write({ nowMs: now(), state }).catch(() => {
        this.isUnsaved = true;
      });
    });
  }

  private alerts(): Alert[] {
    return this.firing().map(({ announced, current }) => alertOf(announced, current, this.parts.publicUrl));
  }

  private async refreshMutes(incidents: readonly Incident[]): Promise<void> {
    const { store, now } = this.parts;
    const isDue = now() - this.mutesReadMs >= READ_MUTES_EVERY_MS;
    if (!incidents.some(({ endMs, openedMs }) => this.announcements?.isNew(openedMs) || (isDue && endMs === undefined)))
      return;
    this.mutesReadMs = now();
    await this.withStore(async () => {
      this.mutes = await mutesInForce(store, now());
    });
  }

  private currentMutes(): Mute[] {
    return this.mutes.filter((mute) => isInForce(mute, this.parts.now()));
  }

  /** One piece of work at a time, so that states are written in order. If the store fails, alerts go on without it. */
  private async withStore(work: () => Promise<void>): Promise<void> {
    const waited = sleep(STORE_WAIT_MS, 'late', { ref: false });
    while (this.storeWork) if ((await Promise.race([this.storeWork, waited])) === 'late') return;
    this.storeWork = work()
      .catch(() => {})
      .finally(() => {
        this.storeWork = undefined;
      });
    await Promise.race([this.storeWork, waited]);
  }

  private async takeOver(): Promise<Announcements> {
    const { store, publicUrl } = this.parts;
    const [[saved], waiting] = await Promise.all([store.state(STATES.announced), store.state(STATES.waiting)]);
    const announcements = new Announcements(
      saved ? JSON.parse(saved) : { open: [], latestOpenedMs: this.startMs },
      publicUrl,
    );
    this.webhook?.add(waiting.map((document) => JSON.parse(document)));
    const alerts = [...announcements.open.values()].map((incident) => alertOf(incident, incident, publicUrl));
    for (const alertmanager of this.alertmanagers) alertmanager.assumeSent(alerts);
    return announcements;
  }

  private standDown(): void {
    this.announcements = undefined;
    this.isUnsaved = false;
    if (this.webhook) this.webhook.waiting = [];
  }
}
