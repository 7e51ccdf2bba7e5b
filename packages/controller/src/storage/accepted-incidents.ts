import { HOUR_MS } from '../model/time-units.ts';
import type { StateReader, StoreWriter } from './store.ts';

const ACCEPTED_STATE = 'accepted/';
/** By then every controller has closed the incident, and its own record says so. */
const KEPT_MS = HOUR_MS;

/** When an operator accepted each, by the incident's id. */
export async function acceptedIncidents(store: StateReader): Promise<Map<string, number>> {
  return new Map([...(await store.states(ACCEPTED_STATE))].map(([id, atMs]) => [id, Number(atMs)]));
}

export async function saveAccepted(store: StateReader & StoreWriter, id: string, nowMs: number): Promise<void> {
  const old = [...(await acceptedIncidents(store))].filter(([, atMs]) => nowMs - atMs > KEPT_MS);
  const removals = Object.fromEntries(old.map(([oldId]) => [ACCEPTED_STATE + oldId, []]));
  await store.write({ nowMs, state: { ...removals, [ACCEPTED_STATE + id]: [String(nowMs)] } });
}
