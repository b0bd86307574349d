import type { Model } from '../config/model.js';
import type { HookArgs } from '../config/types/collection.js';
import { isObject } from '../config/values.js';
import type { Call } from '../runtime/call.js';

/** Runs a collection's hooks in order. One that returns an object replaces the argument `replaces` for the next. */
export async function runHooks<Name extends keyof HookArgs>(
  call: Call,
  model: Model,
  name: Name,
  given: HookArgs[Name],
  replaces?: keyof HookArgs[Name],
): Promise<HookArgs[Name]> {
  let args = given;
  for (const hook of model.hooks[name] ?? []) {
    const all = { ...args, req: call.req, collection: model.config, context: call.context };
    const result = await call.run({ name: `${model.slug}.hooks.${name}`, model }, () => hook(all));
    if (replaces && isObject(result)) args = { ...args, [replaces]: result };
  }
  return args;
}
