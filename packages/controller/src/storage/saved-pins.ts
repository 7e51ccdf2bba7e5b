import type { SavedPin } from '../api/pins.ts';
import { keyOfName, type OperationName } from '../model/operation-name.ts';
import type { Keep } from '../model/pin.ts';
import type { StateReader, StoreWriter } from './store.ts';

/** The prefix of the states that hold pins. */
const PIN_STATE = 'pin/';

export const savedPins = async (store: StateReader): Promise<SavedPin[]> =>
  [...(await store.states(PIN_STATE)).values()].map((document) => JSON.parse(document));

export const pinsByKey = async (store: StateReader): Promise<Map<string, Keep>> =>
  new Map((await savedPins(store)).map((pin) => [keyOfName(pin), pin.keep]));

/** With nothing to keep, it removes the pin. */
export function savePin(store: StoreWriter, name: OperationName, keep: Keep | undefined, nowMs: number): Promise<void> {
  return store.write({
    nowMs,
    state: { [PIN_STATE + keyOfName(name)]: keep ? [JSON.stringify({ ...name, keep })] : [] },
  });
}
