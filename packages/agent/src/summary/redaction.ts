import type { Attributes, AttributeValue } from '@opentelemetry/api';
import { stripIds, withoutEmails } from '@spanwise/sampler/internal';
import type { Scalar, ScalarAttributes } from '../wire/report.ts';
import { isConventionKey, isHarmlessKey } from './harmless-keys.ts';

/**
 * Decides what the controller gets of one attribute. `safeValue` is what it would get by default, and is
 * undefined for attributes that are left out. Return the value to send, or undefined to send none.
 */
export type AttributeFilter = (
  key: string,
  safeValue: AttributeValue | undefined,
  originalValue: AttributeValue,
) => AttributeValue | undefined;

const MAX_ATTRIBUTES = 48;
const MAX_LENGTH = 256;

/** Outside the conventions, even a number or a single word is private under a key like these. */
const PRIVATE_KEY = new RegExp(
  [
    '(^|_)(query|query_text|query_?string|fragment|document|args|command_line|message_key)$',
    '(^|_)(statements?|sql(?!_table)|headers?|metadata|parameters?|params|variables|body(?!_size)|payload|prompt)(_|$)',
    '(^|_)(users?|enduser|username|userid|uid|e?mails?|phone|owner|recipients?|sender|session|ip)(_|$)',
    '(^|_)(customer|account|member|client|patient|device|first|last|full)_(id|name|number)$',
    '(^|_)(address|street|zip|post(al)?_?code|lat|lon|lng|latitude|longitude|birth\\w*|ssn|iban|card_number|cvv|pin|otp)$',
    '(^|_)(password|passwd|secrets?|token|jwt|cookies?|auth|authorization|credentials?|api_?key|connection_string)(_|$)',
    '(^|_)(messages?|description|stacktrace|stack)$',
  ].join('|'),
);
const LABEL = /^[a-z0-9][\w.:+-]{0,31}$/i;
/** What marks an id, an address or a date in something as short as a label. */
const IDENTIFYING = /\d{4}|^(?:\D*\d+(?!\d)){4}/;
const URL_KEYS = ['url.full', 'http.url'];
const URL_ORIGIN = /^([a-z][a-z0-9+.-]*:\/\/)(?:[^/?#]*@)?([^/?#]*)/i;
const EMBEDDED_SECRET = /\?[^\s=?]*=\S*|(?<=:\/\/)[^\s/]*@/g;

/** `app.userId`, `app.user-id` and `app_user_id` are one key to the patterns. */
const wordsOf = (key: string): string => key.replace(/(?<=[a-z0-9])(?=[A-Z])|[^A-Za-z0-9]+/g, '_').toLowerCase();

const originOf = (url: string): string => URL_ORIGIN.exec(url)?.slice(1).join('') ?? '';

function cleanText(text: string): string {
  return /[?@%]/.test(text) ? withoutEmails(text.slice(0, MAX_LENGTH * 2).replace(EMBEDDED_SECRET, '')) : text;
}

/** Returns what may be sent of a value, if anything. */
type Cleaner = (value: AttributeValue) => AttributeValue | undefined;

const isText = (value: AttributeValue): boolean => typeof value === 'string' || Array.isArray(value);
const isLabel = (text: string): boolean => LABEL.test(text) && !IDENTIFYING.test(text);

const nothing: Cleaner = () => undefined;
const originOnly: Cleaner = (value) => originOf(String(value));
const cleaned: Cleaner = (value) => (isText(value) ? cleanText(String(value)) : value);
const labelOnly: Cleaner = (value) =>
  !isText(value) || (typeof value === 'string' && isLabel(value)) ? value : undefined;

function cleanerFor(key: string): Cleaner {
  if (URL_KEYS.includes(key)) return originOnly;
  if (isConventionKey(key)) return isHarmlessKey(key) ? cleaned : nothing;
  return PRIVATE_KEY.test(wordsOf(key)) ? nothing : labelOnly;
}

/** An event's name can be a whole line of a log. */
export function eventLabel(name: string): string {
  const template = stripIds(name);
  return /^[\w.:{}-]{1,64}(?: [\w{}-]{1,20})?$/.test(template) ? template : 'event';
}

function toScalar(value: AttributeValue): Scalar {
  return typeof value === 'number' || typeof value === 'boolean' ? value : String(value).slice(0, MAX_LENGTH);
}

/** Spans sent to the controller bypass the user's exporter and whatever scrubbing it does, so they get their own. */
export class Redactor {
  private readonly cleaners = new Map<string, Cleaner>();
  private readonly filter: AttributeFilter | undefined;
  private readonly onFilterError: (error: unknown) => void;

  constructor(filter: AttributeFilter | undefined, onFilterError: (error: unknown) => void) {
    this.filter = filter;
    this.onFilterError = onFilterError;
  }

  redact(attributes: Attributes | undefined): ScalarAttributes {
    const result: ScalarAttributes = {};
    let room = MAX_ATTRIBUTES;
    for (const key in attributes) {
      const original = attributes[key];
      const value = original === undefined || key.length > MAX_LENGTH ? undefined : this.valueFor(key, original);
      if (value === undefined || value === null) continue;
      result[key] = toScalar(value);
      if (--room === 0) break;
    }
    return result;
  }

  private valueFor(key: string, original: AttributeValue): AttributeValue | undefined {
    const safe = this.safeValue(key, original);
    try {
      return this.filter ? this.filter(key, safe, original) : safe;
    } catch (error) {
      // A broken filter might have meant to hide this.
      this.onFilterError(error);
      return undefined;
    }
  }

  private safeValue(key: string, value: AttributeValue): AttributeValue | undefined {
    let clean = this.cleaners.get(key);
    if (clean === undefined) {
      clean = cleanerFor(key);
      if (this.cleaners.size < 2000) this.cleaners.set(key, clean);
    }
    return clean(value);
  }
}
