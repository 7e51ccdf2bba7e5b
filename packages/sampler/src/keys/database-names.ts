import type { Attributes } from '@opentelemetry/api';
import { textOf } from './span-target.ts';
import { summariseSql } from './sql-summary.ts';

const MAX_CACHED_CHARACTERS = 500_000;
const MAX_CACHED_LENGTH = 8192;
const KEY_VALUE_STORES = ['redis', 'valkey'];

const summaries = new Map<string, string | null>();
let cachedCharacters = 0;

/** Most statements have placeholders and come again and again, so each is read once. */
function cachedSummary(statement: string): string | undefined {
  if (statement.length > MAX_CACHED_LENGTH) return summariseSql(statement);
  const cached = summaries.get(statement);
  if (cached !== undefined) return cached ?? undefined;
  const summary = summariseSql(statement);
  // The constant is about what an entry costs besides its text.
  cachedCharacters += statement.length + 100;
  if (cachedCharacters > MAX_CACHED_CHARACTERS) {
    summaries.clear();
    cachedCharacters = 0;
  }
  summaries.set(statement, summary ?? null);
  return summary;
}

/** The command alone, since keys hold user names and the like. Most instrumentations name their spans so already. */
function commandName(name: string, operation: string | undefined, statement: string | undefined): string | undefined {
  const command = /^(?:(?:MULTI|PIPELINE) (?=[a-z]+$))?[a-z][a-z.]*\b/i.exec(operation ?? statement ?? '')?.[0];
  if (command === undefined) return undefined;
  const plainName = name.toLowerCase().replace(/^redis\W/, '');
  if (plainName === command.toLowerCase()) return name;
  // A statement can also be just a key, so its first word needs a second sign of being a command.
  const isCommand =
    operation !== undefined || plainName.startsWith(command.toLowerCase()) || /^[A-Za-z.]+ /.test(statement ?? '');
  return isCommand ? command : undefined;
}

/** A database span's verb and tables, such as `SELECT authors`. Undefined for other spans, and where neither is known. */
export function databaseNameOf(name: string, attributes: Attributes): string | undefined {
  const given = textOf(attributes['db.query.summary']);
  if (given) return given;
  const system = textOf(attributes['db.system.name'] ?? attributes['db.system']);
  const statement = textOf(attributes['db.query.text'] ?? attributes['db.statement']);
  if (system === undefined && statement === undefined) return undefined;

  const operation = textOf(attributes['db.operation.name'] ?? attributes['db.operation']);
  if (KEY_VALUE_STORES.includes(system ?? '')) return commandName(name, operation, statement);
  // Some instrumentations give the statement only as the span's name.
  const summary = system === 'mongodb' || system === 'memcached' ? undefined : cachedSummary(statement ?? name);
  if (summary?.includes(' ')) return summary;
  const verb = operation ?? summary;
  const table = textOf(
    attributes['db.collection.name'] ?? attributes['db.mongodb.collection'] ?? attributes['db.sql.table'],
  );
  if (verb && table) return `${verb} ${table}`;
  return statement === undefined ? undefined : summary;
}
