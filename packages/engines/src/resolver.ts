import { ALGORITHMS, type AlgorithmSpec } from './algorithm-table.js';
import { findAlgorithm, namesOf, unknownAlgorithm, withLength, withSeed } from './algorithms.js';
import { BoundMethod } from './bound-method.js';
import type { DigestParams, OwnAlgorithm } from './engine.js';
import { testKnownAnswer } from './known-answers.js';
import type { DeviceRequest, DigestMethod } from './method.js';
import { acceptsParams, isPortable, paramsFor } from './params.js';
import { formatQuery } from './properties.js';
import { demandsEngine, type Registry } from './registry.js';
import { type EngineChoice, lacksProvider, type Need, tellsEnginesApart } from './selection.js';

export interface MethodRequest extends EngineChoice, DigestParams {}

export function specOf(own: OwnAlgorithm): AlgorithmSpec {
  const { name, aliases = [], digestBytes, blockBytes, xof, oid } = own;
  return { name, tag: name, aliases, digestBytes, blockBytes, xof, oid, provider: '' };
}

/** Looks in the table, then among the digests that engines and providers have brought. */
export function findInLibrary(
  registry: Registry,
  algorithm: string | number,
  request: MethodRequest,
): AlgorithmSpec {
  const known = findAlgorithm(algorithm);
  if (known) return known;
  const wanted = String(algorithm).toLowerCase();
  const named = request.engine === undefined ? undefined : registry.get(request.engine);
  if (named?.origin === 'device') named.assertReady();
  const handles = named ? [named] : registry.implicitFor({ kind: 'digest', name: wanted });
  const specs = handles
    .filter((handle) => handle.origin !== 'software')
    .flatMap((handle) => (handle.engine.algorithms ?? []).map(specOf));
  const spec = specs.find(
    (own) => own.oid === wanted || namesOf(own).some((name) => name.toLowerCase() === wanted),
  );
  if (!spec) throw unknownAlgorithm(algorithm, [...ALGORITHMS, ...specs]);
  return spec;
}

function describe(named: AlgorithmSpec, request: MethodRequest) {
  const { outputBytes, seed } = request;
  const sized = outputBytes === undefined ? named : withLength(named, outputBytes);
  const spec = seed === undefined ? sized : withSeed(sized, seed);
  const params = paramsFor(spec, request);
  const base = spec.base ?? spec;
  const need: Need = {
    kind: 'digest',
    name: base.name,
    provider: base.provider || undefined,
    fips: base.fips,
    offers: (engine) =>
      engine.digests?.includes(base.name) === true && acceptsParams(engine, base, params),
    test: (engine) => testKnownAnswer(engine, base),
  };
  return { spec, params, need };
}

/** A method on an engine of this process. */
export function bindMethod(
  registry: Registry,
  named: AlgorithmSpec,
  request: MethodRequest,
): DigestMethod {
  const { spec, params, need } = describe(named, request);
  const selected = registry.pick(need, request);
  const { handle } = selected;
  const software = registry.handles.filter((peer) => peer.origin === 'software');
  const pinned =
    request.engine !== undefined ||
    handle.origin !== 'software' ||
    registry.defaultsFor(need).includes(handle) ||
    tellsEnginesApart(registry.queryFor(request));
  const peers = pinned ? [handle] : software;
  const isDemanded = request.engine !== undefined || demandsEngine(registry.queryFor(request));
  const query = request.properties;
  return new BoundMethod({ ...selected, spec, params, pinned, isDemanded, peers, query });
}

/** A method that is left to the daemon, if it asks for a device or for an engine unknown here. */
export function deferMethod(
  registry: Registry,
  named: AlgorithmSpec,
  request: MethodRequest,
  bind: () => DigestMethod,
): DigestMethod | undefined {
  const { engine } = request;
  const query = registry.queryFor(request);
  if (engine === undefined && !demandsEngine(query)) return undefined;
  const { spec, params, need } = describe(named, request);
  if (!isPortable(params) || lacksProvider(need, registry.providers)) return undefined;
  const isHere =
    engine === undefined
      ? registry.selectImplicit(need, query) !== undefined
      : (registry.find(engine)?.origin ?? 'device') !== 'device';
  if (isHere) return undefined;
  const devices = registry.handles.filter((handle) => handle.origin === 'device');
  const device = {
    ...(engine !== undefined && { engine }),
    ...(query.length > 0 && { properties: formatQuery(query) }),
    engines: devices.map((handle) => handle.engine),
  };
  return deferredMethod({ spec, params }, device, bind);
}

/** A method whose engine the daemon may have. `bind` looks for it here, if it comes to that. */
function deferredMethod(
  { spec, params }: Pick<DigestMethod, 'spec' | 'params'>,
  device: DeviceRequest,
  bind: () => DigestMethod,
): DigestMethod {
  return {
    spec,
    params,
    device,
    recipe: undefined,
    engine: { id: device.engine ?? device.properties!, description: 'An engine of the daemon' },
    provider: undefined,
    pinned: true,
    fitsLanes: false,
    fitsNode: false,
    resume: undefined,
    slowResumer: undefined,
    create: () => bind().create(),
    once: (data) => bind().once(data),
    many: (messages, prefix) => bind().many(messages, prefix),
  };
}
