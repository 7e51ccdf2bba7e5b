import { createHash } from 'node:crypto';
import { MAX_NESTING } from '../../config/limits.ts';
import { isObject, type JsonObject } from '../../model/json-object.ts';
import { MAX_MICROS, ShapeError } from './reading.ts';

/** A missing list is an empty one. */
export function objectsIn(value: unknown, field: string): JsonObject[] {
  if (value === undefined || value === null) return [];
  if (Array.isArray(value) && value.every(isObject)) return value;
  throw new ShapeError(`"${field}" must be a list of objects`);
}

export const objectIn = (value: unknown): JsonObject => (isObject(value) ? value : {});

export const textIn = (value: unknown): string =>
  typeof value === 'string' ? value : typeof value === 'number' ? String(value) : '';

const USUAL_ID = /^0*[1-9a-f][0-9a-f]*$/;
const HEX = /^[0-9a-f]+$/i;
const ZEROS = /^0+$/;
const BASE64 = { 16: /^[\w+/-]{11}=?$/, 32: /^[\w+/-]{22}(?:==)?$/ };

/** Lower-case hex of full length, from hex in any case, unpadded hex or base64. Empty for none, or all zeros. */
export function strictIdIn(value: unknown, digits: 16 | 32): string | undefined {
  const text = textIn(value);
  if (text.length === digits && USUAL_ID.test(text)) return text;
  if (text.length <= digits && HEX.test(text)) return ZEROS.test(text) ? '' : text.toLowerCase().padStart(digits, '0');
  if (BASE64[digits].test(text)) return strictIdIn(Buffer.from(text, 'base64').toString('hex'), digits);
  return text === '' ? '' : undefined;
}

/** Also takes any other text, since hand-written files name their spans freely. */
export const idIn = (value: unknown, digits: 16 | 32): string =>
  strictIdIn(value, digits) ?? createHash('sha256').update(textIn(value)).digest('hex').slice(0, digits);

/** A value that no attribute can hold, as JSON text. */
export function jsonTextOf(value: unknown): string {
  for (let level = [value], depth = 0; level.length > 0; depth++) {
    if (depth > MAX_NESTING) throw new ShapeError(`a value is nested more than ${MAX_NESTING} levels deep`);
    level = level.flatMap((item) => (typeof item === 'object' && item !== null ? Object.values(item) : []));
  }
  return JSON.stringify(value);
}

/** A time that is absent or out of range is undefined. Any other must be a number, or text that holds one. */
export function timeIn(value: unknown, field: string, limit: number = MAX_MICROS): number | undefined {
  if (value === undefined || value === null || value === '') return undefined;
  const time = typeof value === 'number' || typeof value === 'string' ? Number(value) : Number.NaN;
  // A negative duration that was written as unsigned is one way to get a time out of range.
  if (!Number.isNaN(time)) return Math.abs(time) < limit ? time : undefined;
  throw new ShapeError(`its "${field}" is not a number`);
}
