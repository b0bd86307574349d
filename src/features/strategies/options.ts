import { REDIRECT_TARGET, settingsOf } from '../../config/auth.js';
import * as check from '../../config/check.js';
import type { OptionCheck } from '../../config/option-check.js';
import { asObject, isObject } from '../../config/values.js';

const STRATEGY_SHAPE: check.Shape = {
  name: check.text,
  strategy: check.required(
    check.is(
      'a passport strategy, or a function that returns one',
      (value) => typeof value === 'function' || typeof asObject(value).authenticate === 'function',
    ),
  ),
  options: check.is('an object', isObject),
  redirect: check.flag,
  ...check.each(['successRedirect', 'failureRedirect'], REDIRECT_TARGET),
  label: check.text,
};

const AUTHENTICATE_SHAPE: check.Shape = { name: check.required(check.text), authenticate: check.required(check.func) };

export const STRATEGY_OPTIONS: OptionCheck = {
  auth: { strategies: check.list },
  check(owner, { auth }) {
    settingsOf(auth)?.strategies?.forEach((entry, at) => {
      // A passport strategy that lacks its `{ strategy }` has an `authenticate` too, on its prototype.
      const shape = Object.hasOwn(asObject(entry), 'authenticate') ? AUTHENTICATE_SHAPE : STRATEGY_SHAPE;
      check.checkOptions(owner, entry, shape, `auth.strategies[${at}].`);
    });
  },
};
