import { type Command, Option } from 'commander';
import { ParameterError } from '../analysis/parameters.ts';
import { isHttpUrl } from '../model/http-url.ts';
import { reasonOf, UsageError, UserError } from '../model/user-error.ts';
import { notice } from './terminal.ts';

const TIMEOUT_MS = 120_000;

export interface ClientFlags {
  url: string;
  token?: string;
}

export function addClientFlags(command: Command): Command {
  const url = new Option('--url <url>', "The controller's address.").env('SPANWISE_CONTROLLER_URL');
  return command
    .addOption(url.default('http://127.0.0.1:7411'))
    .addOption(new Option('--token <token>', "The controller's operator token.").env('SPANWISE_OPERATOR_TOKEN'));
}

export function addressOf({ url }: ClientFlags, path: string): URL {
  if (isHttpUrl(url)) return new URL(url.replace(/\/$/, '') + path);
  throw new UsageError(`--url must be an http or https URL, but is "${url}".`);
}

export const credentialsOf = ({ token }: ClientFlags): Record<string, string> =>
  token ? { authorization: `Bearer ${token}` } : {};

export const unreachable = ({ origin }: URL, error: unknown): UserError =>
  new UserError(`Cannot reach a controller at ${origin}: ${reasonOf(error)}. Start one with "spanwise serve".`);

/** For an answer that is not the one wanted. `message` is that field of its JSON. */
export function refusalOf({ origin }: URL, status: number, message: unknown): Error {
  if (typeof message !== 'string') return new UserError(`What answers at ${origin} is not a Spanwise controller.`);
  const [, parameter, problem] = (status === 400 && /^(\w+): (.*)$/s.exec(message)) || [];
  if (parameter && problem) return new ParameterError(parameter, problem);
  const advice = status === 401 ? ' Pass --token, or set SPANWISE_OPERATOR_TOKEN.' : '';
  return new UserError(`The controller at ${origin} answered ${status}: ${message.replace(/\.$/, '')}.${advice}`);
}

/** Gets JSON from a running controller. `field` is one that a true answer has. */
export async function askController<Answer>(
  flags: ClientFlags,
  path: string,
  field: keyof Answer,
  change?: { method: 'PUT' | 'DELETE'; body?: object },
): Promise<Answer> {
  const address = addressOf(flags, path);
  const response = await fetch(address, {
    method: change?.method,
    body: change?.body && JSON.stringify(change.body),
    headers: { ...credentialsOf(flags), ...(change?.body && { 'content-type': 'application/json' }) },
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch((error) => Promise.reject(unreachable(address, error)));
  if (response.headers.has('spanwise-shards-down'))
    notice('A shard of the store is down, and answers lack what it holds.');
  const answer = (await response.json().catch(() => undefined)) as (Answer & { message?: unknown }) | undefined;
  if (response.ok && answer?.[field] !== undefined) return answer;
  throw refusalOf(address, response.status, answer?.message);
}
