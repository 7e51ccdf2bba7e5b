import type { Mute } from '../api/alerts.ts';
import type { StateReader, StoreWriter } from './store.ts';

const MUTE_STATE = 'mute/';

export const keyOfMute = ({ service, operation }: Mute): string => JSON.stringify([service, operation]);

const allMutes = async (store: StateReader): Promise<Mute[]> =>
  [...(await store.states(MUTE_STATE)).values()].map((document) => JSON.parse(document));

export const isInForce = ({ untilMs = Infinity }: Mute, nowMs: number): boolean => untilMs > nowMs;

export const mutesInForce = async (store: StateReader, nowMs: number): Promise<Mute[]> =>
  (await allMutes(store)).filter((mute) => isInForce(mute, nowMs));

/** It replaces any for the same operation, and removes those that have run out. So one that ends now removes a mute. */
export async function saveMute(store: StateReader & StoreWriter, mute: Mute, nowMs: number): Promise<void> {
  const expired = (await allMutes(store)).filter((each) => !isInForce(each, nowMs));
  const state = [...expired, mute].map((each) => [
    MUTE_STATE + keyOfMute(each),
    isInForce(each, nowMs) ? [JSON.stringify(each)] : [],
  ]);
  await store.write({ nowMs, state: Object.fromEntries(state) });
}
