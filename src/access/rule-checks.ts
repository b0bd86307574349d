import { allFields, type Model } from '../config/model.js';
import { ConfigError } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';

/** Throws a `ConfigError` if a ready rule cannot work on the collection that it was given to. */
type RuleCheck = (runtime: Runtime, model: Model) => unknown;

const checks = new WeakMap<object, RuleCheck[]>();

export const checksOf = (rule: unknown): RuleCheck[] => (typeof rule === 'function' ? checks.get(rule) : []) ?? [];

export function withChecks<Rule extends object>(rule: Rule, own: RuleCheck[]): Rule {
  checks.set(rule, own);
  return rule;
}

/** For start-up. A ready rule inside a function of the host's is out of sight, and fails when it is asked. */
export function checkRules(runtime: Runtime): void {
  for (const model of runtime.registry.models) {
    const ofFields = allFields(model.fields).map(({ path, access }) => ({ name: `${model.slug}.${path}`, access }));
    for (const { name, access } of [{ name: model.slug, access: model.access }, ...ofFields]) {
      for (const [operation, rule] of Object.entries(access)) {
        try {
          for (const check of checksOf(rule)) check(runtime, model);
        } catch (error) {
          throw error instanceof ConfigError ? new ConfigError(`${name}.access.${operation}: ${error.message}`) : error;
        }
      }
    }
  }
}
