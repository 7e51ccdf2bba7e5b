import type { Analysis } from './analysis.ts';
import { ANOMALIES } from './anomalies/anomalies.ts';
import { BOTTOM_UP } from './critical-path/bottom-up.ts';
import { TOP_DOWN } from './critical-path/top-down.ts';
import { GROUPS } from './groups/groups.ts';
import { OPERATION } from './operation/operation.ts';
import { DEPENDENTS } from './paths/dependents.ts';
import { ENDPOINTS } from './paths/endpoints.ts';
import { ERRORS } from './paths/errors.ts';
import { FLOWS } from './paths/flows.ts';
import { PATHS } from './paths/paths.ts';
import { DIFF } from './text/diff.ts';
import { EXPLAIN } from './text/explain.ts';
import { SEARCH } from './traces/search.ts';

/** Each of these has a route. */
export const ANALYSES: readonly Analysis<object>[] = [
  TOP_DOWN,
  BOTTOM_UP,
  ANOMALIES,
  PATHS,
  FLOWS,
  ERRORS,
  DEPENDENTS,
  GROUPS,
  EXPLAIN,
  DIFF,
  ENDPOINTS,
  OPERATION,
  SEARCH,
];
