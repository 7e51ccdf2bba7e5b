// How incidents are written, alike on a terminal, in alerts and in the UI.

import { milliseconds, percent } from '../model/wording.ts';
import type { Figures, Incident, Outcome } from './incidents.ts';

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

function lengthOf(ms: number): string {
  if (ms < 120_000) return `${Math.round(ms / 1000)} s`;
  return ms < 7_200_000 ? `${Math.round(ms / 60_000)} min` : `${(ms / 3_600_000).toFixed(1)} h`;
}

export function figuresText({ measure, before, after }: Figures): string {
  const [title, write] = FIGURES[measure];
  return `${title} ${write(before)} → ${write(after)}`;
}

/** Such as "open" or "42 s, recovered". */
export const stateText = ({ startMs, endMs, outcome = 'recovered' }: Incident): string =>
  endMs === undefined ? 'open' : `${lengthOf(endMs - startMs)}, ${OUTCOMES[outcome]}`;
