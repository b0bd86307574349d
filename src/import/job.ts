import type { Model } from '../config/model.js';
import type { Runtime } from '../runtime/runtime.js';
import type { FactorChoices } from './accounts/second-factors.js';
import type { ColumnChoices } from './columns.js';
import type { Progress } from './progress.js';
import type { DateOrder } from './read/calendar-day.js';
import type { Report } from './report.js';

export interface ImportOptions extends ColumnChoices, FactorChoices {
  files: string[];
  /** The name of a system. */
  from?: string;
  dryRun: boolean;
  encoding?: string;
  dateOrder?: DateOrder;
  payloadSecret?: string;
}

export interface Job {
  runtime: Runtime;
  model: Model;
  options: ImportOptions;
  report: Report;
  progress: Progress;
}
