import type { AuthModel } from '../../config/model.js';
import type { User } from '../../config/types/request.js';
import { asObject } from '../../config/values.js';

/** A strategy that a function makes, and that has no `name` in the config, is not known here. */
function strategyNames({ auth }: AuthModel): string[] {
  const names = (auth.options.strategies ?? []).map((entry) => entry.name ?? asObject(asObject(entry).strategy).name);
  return names.filter((name) => typeof name === 'string');
}

/** What a session of this collection can have as its `methods`. */
function sessionMethods(model: AuthModel): string[][] {
  const { passkeys, emailCode, totp, providers = [] } = model.auth.options;
  const firsts = [
    ...(model.auth.local ? ['password', 'reset-link'] : []),
    ...(passkeys ? ['passkey'] : []),
    ...(emailCode ? ['email-code'] : []),
    ...providers.map(({ name, type }) => name ?? type),
    ...strategyNames(model),
    'host',
  ];
  return firsts.flatMap((first) => (totp ? [[first], [first, 'totp']] : [[first]]));
}

/**
 * The user as they would be just after each way of signing in. It is for asking `access.admin` about someone who is
 * absent, since that rule may want a recent or a particular proof. `further` is one more list of `methods`.
 */
export function afterEachSignIn(model: AuthModel, user: User, further?: string[]): User[] {
  const provedAt = new Date().toISOString();
  const provedBy = (methods: string[]): User => ({ ...user, _session: { id: '', methods, provedAt } });
  return [
    ...sessionMethods(model).map(provedBy),
    ...strategyNames(model).map((_strategy) => ({ ...provedBy([_strategy]), _strategy })),
    ...(further ? [provedBy(further)] : []),
  ];
}
