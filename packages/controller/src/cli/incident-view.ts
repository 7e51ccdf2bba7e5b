import { figuresText, stateText } from '../api/incident-wording.ts';
import type { Effect, EndpointImpact, Incident } from '../api/incidents.ts';
import { counted, milliseconds, percent } from '../model/wording.ts';
import { wrapped } from './wrap.ts';

const MOST_LISTED = 4;

const timeOf = (ms: number): string => `${new Date(ms).toISOString().slice(0, 19).replace('T', ' ')} UTC`;

function endpointText({ service, operation, usualMs, addedMs, failedShare }: EndpointImpact): string {
  const time = `${addedMs < 0 ? '−' : '+'}${milliseconds(Math.abs(addedMs))} on ${milliseconds(usualMs)}`;
  const parts = [Math.abs(addedMs) >= 0.05 && time, failedShare > 0 && `${percent(failedShare)} fail`].filter(Boolean);
  return `${service} ${operation}${parts.length > 0 ? `: ${parts.join(', ')}` : ''}`;
}

const effectText = (effect: Effect): string =>
  `${[effect.service, effect.operation].filter(Boolean).join(' ')}: ${figuresText(effect)}`;

/** The title stands before the first item, and the rest are lined up under that. */
function listed(title: string, items: readonly string[], width: number): string[] {
  const shown =
    items.length > MOST_LISTED ? [...items.slice(0, MOST_LISTED), `and ${items.length - MOST_LISTED} more`] : items;
  const margin = `  ${title.padEnd(11)}`;
  const lines = shown.flatMap((item) => wrapped(item, width, ' '.repeat(margin.length)));
  return lines.map((line, at) => (at === 0 ? margin + line.slice(margin.length) : line));
}

const headlineOf = (incident: Incident): string =>
  `${incident.id}  ${incident.kind}  ${timeOf(incident.startMs)}, ${stateText(incident)}`;

function linesOf(incident: Incident, width: number): string[] {
  const { summary, endpoints, effects, attributes, examples } = incident;
  return [
    ...wrapped(headlineOf(incident), width),
    ...wrapped(summary, width, '  '),
    ...listed('Change', [figuresText(incident)], width),
    ...listed('Endpoints', endpoints.map(endpointText), width),
    ...listed('Effects', effects.map(effectText), width),
    ...listed(
      'Goes with',
      attributes.map(({ key, value }) => `${key} = ${value}`),
      width,
    ),
    ...listed('Before', examples.before.slice(-1), width),
    ...listed('During', examples.during.slice(-1), width),
  ];
}

/** `incidents` may be the first few of `total`. */
export function incidentLines(incidents: readonly Incident[], total: number, width: number = Infinity): string[] {
  if (total === 0) return ['No incidents.'];
  const count =
    incidents.length < total
      ? `The first ${incidents.length} of ${counted(total, 'incident')}`
      : counted(total, 'incident');
  return [
    `${count}, the greatest impact first.`,
    ...incidents.flatMap((incident) => ['', ...linesOf(incident, width)]),
  ];
}

/** A short list to stand above a ranking. It is empty if there are none. */
export function summariesOf(incidents: readonly Pick<Incident, 'summary'>[], noun: string, width?: number): string[] {
  if (incidents.length === 0) return [];
  const shown = incidents.slice(0, MOST_LISTED - 1).flatMap(({ summary }) => {
    const [first = '', ...rest] = wrapped(summary, width, '  ');
    return [`-${first.slice(1)}`, ...rest];
  });
  return [`${counted(incidents.length, noun)}. "spanwise incidents" has the details.`, ...shown, ''];
}
