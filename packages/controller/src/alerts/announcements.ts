import { covers, type IncidentEvent, type Mute } from '../api/alerts.ts';
import { findIncident, type Incident } from '../api/incidents.ts';
import { toEvent } from './event.ts';

/** A stored format. Add fields freely, and change or remove one only with a migration. */
export interface SavedAnnouncements {
  open: Incident[];
  latestOpenedMs: number;
}

/** Knows which incidents people have been told of, and so what is news. */
export class Announcements {
  /** The open ones, each as it was when announced. */
  readonly open: Map<string, Incident>;
  private latestOpenedMs: number;
  private readonly publicUrl: string;

  constructor({ open, latestOpenedMs }: SavedAnnouncements, publicUrl: string) {
    this.open = new Map(open.map((incident) => [incident.id, incident]));
    this.latestOpenedMs = latestOpenedMs;
    this.publicUrl = publicUrl;
  }

  /** Whether an incident that opened then has yet to be looked at. */
  isNew(openedMs: number): boolean {
    return openedMs > this.latestOpenedMs;
  }

  /** Takes all incidents, open and closed, and returns the events since the last time. */
  update(incidents: readonly Incident[], mutes: readonly Mute[], nowMs: number): IncidentEvent[] {
    const { open, publicUrl } = this;
    const events: IncidentEvent[] = [];
    for (const incident of incidents) {
      // One can open and close unseen, while a controller catches up or takes over.
      const isNews = incident.endMs === undefined || this.isNew(incident.openedMs);
      if (!isNews || open.has(incident.id) || mutes.some((mute) => covers(mute, incident))) continue;
      open.set(incident.id, incident);
      events.push(toEvent('opened', incident, publicUrl, nowMs));
    }
    for (const [id, announced] of open) {
      const found = findIncident(incidents, id);
      if (found?.id === id && found.endMs === undefined) continue;
      open.delete(id);
      if (found?.id === id) events.push(toEvent('closed', found, publicUrl, nowMs));
      else events.push(toEvent('closed', { ...announced, endMs: nowMs }, publicUrl, nowMs, found));
    }
    this.latestOpenedMs = Math.max(this.latestOpenedMs, ...incidents.map(({ openedMs }) => openedMs));
    return events;
  }

  save(): SavedAnnouncements {
    return { open: [...this.open.values()], latestOpenedMs: this.latestOpenedMs };
  }
}
