import type { Incident } from './incidents.ts';

/** The body of a webhook. Stores hold these until they are delivered, so add fields and change none. */
export interface IncidentEvent {
  /** The same in every try at delivering it. */
  readonly id: string;
  readonly event: 'opened' | 'closed';
  readonly timeMs: number;
  /** For Slack, and whatever reads its markup. */
  readonly text: string;
  /** Of the incident's page. */
  readonly url: string;
  readonly incident: Incident;
  /** The id of the incident that this one proved to be an effect of. */
  readonly mergedInto?: string;
}

/** Incidents with this cause are recorded, and alert nobody. */
export interface Mute {
  readonly service: string;
  /** With none, it is the whole service. */
  readonly operation?: string;
  /** With none, it lasts until it is removed. */
  readonly untilMs?: number;
}

/** Whether a mute that is in force covers an incident. */
export const covers = ({ service, operation }: Mute, { cause }: Incident): boolean =>
  service === cause.service && (operation === undefined || operation === cause.operation);
