import type { SavedPin } from '../api/pins.ts';
import { keyOfName, type OperationName } from '../model/operation-name.ts';
import type { Pin } from '../model/pin.ts';
import type { ControllerCore } from '../replay/controller-core.ts';
import type { Store } from '../storage/store.ts';

/** The prefix of the states that hold pins. */
const PIN_STATE = 'pin/';

export const savedPins = async (store: Store): Promise<SavedPin[]> =>
  [...(await store.states(PIN_STATE)).values()].map((document) => JSON.parse(document));

export async function loadPins({ learner }: ControllerCore, store: Store): Promise<void> {
  learner.savedPins = new Map((await savedPins(store)).map((pin) => [keyOfName(pin), pin.keep]));
}

/** With nothing to keep, it removes the pin. */
export function savePin(
  store: Store,
  name: OperationName,
  keep: Pin['keep'] | undefined,
  nowMs: number,
): Promise<void> {
  return store.write({
    nowMs,
    state: { [PIN_STATE + keyOfName(name)]: keep ? [JSON.stringify({ ...name, keep })] : [] },
  });
}
