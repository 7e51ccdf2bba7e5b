import { operationOf, type Span } from './span.ts';

/** An operation, as analyses tell them apart. */
export interface Named {
  readonly service: string;
  readonly operation: string;
}

export const namedOf = (span: Span): Named => ({ service: span.service, operation: operationOf(span) });

export const labelOf = ({ service, operation }: Named): string => `${service} ${operation}`;

/** Unlike a label, this is never the same for two operations. */
export const keyOfNamed = ({ service, operation }: Named): string => `${service.length} ${service}${operation}`;

/** The three ways in which a user can mean an operation: `add`, `cart add` and `cart *`. */
const namesOf = ({ service, operation }: Named): string[] => [operation, `${service} ${operation}`, `${service} *`];

export const isCalled = (named: Named, name: string): boolean => namesOf(named).includes(name);

/** Gives each operation a small number, and builds no string to look one up. */
export class OperationNumbers {
  readonly all: Named[] = [];
  private readonly byService = new Map<string, Map<string, number>>();

  of(span: Span): number {
    const { service } = span;
    const operation = operationOf(span);
    let numbers = this.byService.get(service);
    if (numbers === undefined) {
      numbers = new Map();
      this.byService.set(service, numbers);
    }
    let number = numbers.get(operation);
    if (number === undefined) {
      number = this.all.push({ service, operation }) - 1;
      numbers.set(operation, number);
    }
    return number;
  }

  named(number: number): Named {
    return this.all[number] as Named;
  }
}
