import { Readable } from 'node:stream';
import { HttpError } from '../http-error.ts';
import type { Metrics } from '../metrics.ts';
import { type Route, route, type StoreStatus } from '../route.ts';

const PROMETHEUS_TEXT = 'text/plain; version=0.0.4; charset=utf-8';

export const healthRoutes = ({ health, metrics }: { health: StoreStatus; metrics: Pick<Metrics, 'text'> }): Route[] => [
  route({
    method: 'GET',
    path: '/healthz',
    summary: 'Whether the process answers',
    access: 'anyone',
    answers: { 200: 'It does' },
    handle: () => ({ status: 'ok' }),
  }),
  route({
    method: 'GET',
    path: '/readyz',
    summary: 'Whether data would be accepted',
    access: 'anyone',
    answers: { 200: 'It would', 503: 'The store cannot be written' },
    handle() {
      if (health.failure !== undefined) throw new HttpError(503, 'the store cannot be written');
      return { status: 'ok' };
    },
  }),
  route({
    method: 'GET',
    path: '/metrics',
    summary: "The controller's health, and each operation's rate, errors and duration",
    access: 'operator',
    gives: [PROMETHEUS_TEXT],
    answers: { 200: "Prometheus's text format" },
    handle: ({ reply }) => reply.type(PROMETHEUS_TEXT).send(Readable.from(metrics.text())),
  }),
];
