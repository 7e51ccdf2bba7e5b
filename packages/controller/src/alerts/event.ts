import type { IncidentEvent } from '../api/alerts.ts';
import { stateText } from '../api/incident-wording.ts';
import type { Incident } from '../api/incidents.ts';
import { printable } from '../model/wording.ts';

const SLACK_ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

/** Without these three, a span's name can neither make a link nor call a channel. */
const forSlack = (text: string): string => printable(text).replace(/[&<>]/g, (mark) => SLACK_ESCAPES[mark] as string);

export const pageOf = ({ id }: Incident, publicUrl: string): string =>
  `${publicUrl.replace(/\/$/, '')}/#/incident?id=${encodeURIComponent(id)}`;

function sentenceOf(event: IncidentEvent['event'], incident: Incident, mergedInto: Incident | undefined): string {
  if (event === 'opened') return `Incident opened: ${incident.summary}`;
  if (mergedInto) return `Incident merged: ${incident.summary} That is an effect of this one: ${mergedInto.summary}`;
  return `Incident closed (${stateText(incident)}): ${incident.summary}`;
}

export function toEvent(
  event: IncidentEvent['event'],
  incident: Incident,
  publicUrl: string,
  timeMs: number,
  mergedInto?: Incident,
): IncidentEvent {
  const url = pageOf(incident, publicUrl);
  const text = `${forSlack(sentenceOf(event, incident, mergedInto))} <${forSlack(url)}|See the incident>`;
  const id = `${incident.id}-${event}-${timeMs.toString(36)}`;
  return { id, event, timeMs, text, url, incident, ...(mergedInto && { mergedInto: mergedInto.id }) };
}
