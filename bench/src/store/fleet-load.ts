import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import {
  decodeInstructions,
  encodeReport,
  POLICY_PATH,
  POLL_HOLD_MS,
  REPORTS_PATH,
  type Report,
  WIRE_TYPE,
} from '@spanwise/agent/internal';
import { call } from './http.ts';

export const EPOCH_MS = 5000;

export const bodyOf = (report: Report): Buffer => gzipSync(encodeReport(report));

/** Holds a poll open as an agent does, until the controller ends. */
export function pollFor(url: string, service: string, onPolicy: () => void): void {
  const poll = async (): Promise<void> => {
    for (let known = ''; ; ) {
      const { body } = await call(`${url}${POLICY_PATH}?service=${service}&known=${known}&waitMs=${POLL_HOLD_MS}`);
      const { policy } = decodeInstructions(body);
      if (policy) onPolicy();
      known = policy?.id ?? known;
    }
  };
  poll().catch(() => {});
}

export const untilEpochEnds = (): Promise<void> => sleep(EPOCH_MS - (Date.now() % EPOCH_MS));

/** A connection that breaks has the status 0. */
export function sendReport(url: string, body: Buffer): Promise<{ status: number; ms: number }> {
  const start = performance.now();
  const headers = { 'content-type': WIRE_TYPE, 'content-encoding': 'gzip' };
  return call(url + REPORTS_PATH, body, headers).catch(() => ({ status: 0, ms: performance.now() - start }));
}
