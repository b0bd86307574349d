import type { ModulesContainer } from '@nestjs/core';
import { MetadataScanner } from '@nestjs/core';
import { operationsOf } from '../config/model.js';
import type { Registry } from '../config/registry.js';
import { ConfigError } from '../errors.js';
import { AUDIENCE, type Audience, type Check, CHECKS } from './guard.js';

/** Stops start-up when a host's `@Auth` or `@Access` names something that does not exist. */
export function checkDecorators(modules: ModulesContainer, registry: Registry): void {
  const scanner = new MetadataScanner();
  for (const { metatype } of [...modules.values()].flatMap(({ controllers }) => [...controllers.values()])) {
    if (!metatype) continue;
    const prototype = metatype.prototype as Record<string, object>;
    checkTarget(metatype.name, metatype, registry);
    for (const name of scanner.getAllMethodNames(prototype))
      checkTarget(`${metatype.name}.${name}`, prototype[name] ?? {}, registry);
  }
}

function checkTarget(where: string, target: object, registry: Registry): void {
  const audience = Reflect.getMetadata(AUDIENCE, target) as Audience | undefined;
  for (const slug of Array.isArray(audience) ? audience : []) {
    if (registry.find(slug)?.auth) continue;
    const known = registry.authModels.map((model) => model.slug).join(', ');
    throw new ConfigError(`${where}: @Auth('${slug}') names no auth collection. Use one of: ${known}.`);
  }
  for (const { slug, operation } of (Reflect.getMetadata(CHECKS, target) ?? []) as Check[]) {
    const model = registry.find(slug);
    if (model && operationsOf(model).includes(operation)) continue;
    const known = model ? operationsOf(model) : registry.models.map((other) => other.slug);
    throw new ConfigError(
      `${where}: @Access('${slug}', '${operation}') names no ${model ? 'operation' : 'collection'}. Use one of: ${known.join(', ')}.`,
    );
  }
}
