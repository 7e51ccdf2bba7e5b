import type { ControllerCore } from '../controller-core.ts';
import { keyOfName, type OperationName } from '../learn/operation-name.ts';
import type { Pin } from '../learn/settings.ts';
import type { Store } from '../store/store.ts';

/** The prefix of the states that hold pins. */
const PIN_STATE = 'pin/';

export type SavedPin = OperationName & { readonly keep: Pin['keep'] };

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
