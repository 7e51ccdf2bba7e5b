import { SpanKind } from '@opentelemetry/api';
import { NAMED_ATTRIBUTE, type OperationKey, OperationTable, ScopeKeys } from '@spanwise/sampler/internal';
import type { RewriteRule } from '../config/learning.ts';
import { fitsPattern } from '../model/pattern.ts';
import type { Span } from '../model/span.ts';
import { ExplodingNames } from './exploding-names.ts';

const MAX_SCOPES = 100;
const MAX_SERVICES = 20_000;
/** An operator's pattern is never run on more text than this. */
const MAX_REWRITTEN_LENGTH = 1000;

/** An HTTP server span starts under its method's name, and gets its route added as it ends. */
export function nameAtStart({ name, kind, attributes }: Span): string {
  const route = kind === SpanKind.SERVER ? attributes['http.route'] : undefined;
  return typeof route === 'string' && name.endsWith(` ${route}`) ? name.slice(0, -route.length - 1) : name;
}

/** Gives finished spans the operation that an agent would have given them, by the agent's own rules. */
export class OperationNamer {
  readonly exploding: ExplodingNames = new ExplodingNames();
  /** Spans that found their service's table of operations full. */
  overflowed = 0;
  private readonly rules: readonly RewriteRule[];
  private readonly services = new Map<string, { table: OperationTable; scopes: Map<string, ScopeKeys> }>();

  constructor(rules: readonly RewriteRule[] = []) {
    this.rules = rules;
  }

  /** The span under the name that the first fitting rule gives it. */
  rewritten(span: Span): Span {
    const { name } = span;
    const fits = ({ service = '*', match }: RewriteRule): boolean =>
      fitsPattern(span.service, service) && match.test(name);
    const rule = name.length <= MAX_REWRITTEN_LENGTH ? this.rules.find(fits) : undefined;
    if (rule === undefined) return span;
    return {
      ...span,
      name: name.replace(rule.match, rule.replace),
      attributes: { ...span.attributes, [NAMED_ATTRIBUTE]: true },
    };
  }

  keyOf(received: Span): OperationKey {
    const span = this.rules.length > 0 ? this.rewritten(received) : received;
    const { kind, attributes, service, scope } = span;
    const { table, scopes } = this.tablesOf(service);
    let keys = scopes.get(scope);
    if (keys === undefined) {
      keys = new ScopeKeys(scope, table);
      if (scopes.size < MAX_SCOPES) scopes.set(scope, keys);
    }
    const operation = keys.ofFinished(span.name, kind, attributes);
    if (operation === table.overflow) this.overflowed++;
    const name = nameAtStart(span);
    if (operation.key.name !== name) this.exploding.add(service, operation.key, name);
    return operation.key;
  }

  /** Call once an epoch, so that full tables give up operations that are gone. */
  sweep(): void {
    for (const { table } of this.services.values()) table.sweep();
  }

  private tablesOf(service: string): { table: OperationTable; scopes: Map<string, ScopeKeys> } {
    const known = this.services.get(service);
    if (known) return known;
    if (this.services.size >= MAX_SERVICES) this.services.clear();
    const tables = { table: new OperationTable({ isPrivate: false }), scopes: new Map<string, ScopeKeys>() };
    this.services.set(service, tables);
    return tables;
  }
}
