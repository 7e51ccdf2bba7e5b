import { type Command, Option } from 'commander';
import { ParameterError } from '../analysis/parameters.ts';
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

/** Gets JSON from a running controller. `field` is one that a true answer has. */
export async function askController<Answer>(
  { url, token }: ClientFlags,
  path: string,
  field: keyof Answer,
  change?: { method: 'PUT' | 'DELETE'; body?: object },
): Promise<Answer> {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
    throw new UsageError(`--url must be an http or https URL, but is "${url}".`);
  }
  const { origin } = new URL(url);
  const response = await fetch(url.replace(/\/$/, '') + path, {
    method: change?.method,
    body: change?.body && JSON.stringify(change.body),
    headers: {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(change?.body && { 'content-type': 'application/json' }),
    },
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch((error) => {
    throw new UserError(`Cannot reach a controller at ${origin}: ${reasonOf(error)}. Start one with "spanwise serve".`);
  });
  if (response.headers.has('spanwise-shards-down'))
    notice('A shard of the store is down, and answers lack what it holds.');
  const answer = (await response.json().catch(() => undefined)) as (Answer & { message?: unknown }) | undefined;
  if (response.ok && answer?.[field] !== undefined) return answer;
  if (typeof answer?.message !== 'string')
    throw new UserError(`What answers at ${origin} is not a Spanwise controller.`);
  const [, parameter, problem] = (response.status === 400 && /^(\w+): (.*)$/s.exec(answer.message)) || [];
  if (parameter && problem) throw new ParameterError(parameter, problem);
  const advice = response.status === 401 ? ' Pass --token, or set SPANWISE_OPERATOR_TOKEN.' : '';
  throw new UserError(
    `The controller at ${origin} answered ${response.status}: ${answer.message.replace(/\.$/, '')}.${advice}`,
  );
}
