import type { OperationName } from '../model/operation-name.ts';
import type { Keep } from '../model/pin.ts';

export type SavedPin = OperationName & { readonly keep: Keep };
