import type { Effect, EndpointImpact, Figures, Incident, Outcome } from '../api/incidents.ts';
import { counted, milliseconds, percent } from '../model/wording.ts';
import { wrapped } from './wrap.ts';

const MOST_LISTED = 4;
const OUTCOMES: Record<Outcome, string> = {
  recovered: 'recovered',
  trafficEnded: 'its traffic ended',
  accepted: 'accepted as normal',
};
const FIGURES: Record<Figures['measure'], [title: string, write: (value: number) => string]> = {
  selfTimeMs: ['self time', milliseconds],
  errorRate: ['errors', percent],
  callsPerRequest: ['calls a request', String],
  queueWaitMs: ['queue wait', milliseconds],
  unreported: ['calls unreported', percent],
};

const timeOf = (ms: number): string => `${new Date(ms).toISOString().slice(0, 19).replace('T', ' ')} UTC`;

function lengthOf(ms: number): string {
  if (ms < 120_000) return `${Math.round(ms / 1000)} s`;
  return ms < 7_200_000 ? `${Math.round(ms / 60_000)} min` : `${(ms / 3_600_000).toFixed(1)} h`;
}

function figuresText({ measure, before, after }: Figures): string {
  const [title, write] = FIGURES[measure];
  return `${title} ${write(before)} → ${write(after)}`;
}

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

function headlineOf({ id, kind, startMs, endMs, outcome = 'recovered' }: Incident): string {
  const state = endMs === undefined ? 'open' : `${lengthOf(endMs - startMs)}, ${OUTCOMES[outcome]}`;
  return `${id}  ${kind}  ${timeOf(startMs)}, ${state}`;
}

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
