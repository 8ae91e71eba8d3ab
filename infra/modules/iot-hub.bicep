metadata description = 'An IoT hub whose device messages go to a hub, to its built-in endpoint, or to both.'

import { Capacity, IotHubOptions } from '../types.bicep'

param name string
param location string
param options IotHubOptions
param capacity Capacity
@description('The groups that read the built-in endpoint, if any do.')
param consumerGroups string[]
param vaultName string
param namespaceHost string
param routingIdentityId string

var routed = options.?routeTo != null
var builtIn = !empty(consumerGroups)

var hubEndpoint = {
  name: 'hub'
  authenticationType: 'identityBased'
  identity: { userAssignedIdentity: routingIdentityId }
  endpointUri: 'sb://${namespaceHost}'
  entityPath: options.?routeTo
}

resource iotHub 'Microsoft.Devices/IotHubs@2023-06-30' = {
  name: name
  location: location
  sku: { name: options.?sku ?? 'S1', capacity: options.?units ?? 1 }
  identity: routed ? { type: 'UserAssigned', userAssignedIdentities: { '${routingIdentityId}': {} } } : { type: 'None' }
  properties: {
    // The built-in endpoint takes a key and no identity. Keys of single devices work either way.
    disableLocalAuth: !builtIn
    minTlsVersion: '1.2'
    eventHubEndpoints: {
      events: { partitionCount: capacity.partitions, retentionTimeInDays: capacity.retentionInDays }
    }
    routing: {
      endpoints: { eventHubs: routed ? [hubEndpoint] : [] }
      routes: map(concat(routed ? ['hub'] : [], builtIn || !routed ? ['events'] : []), endpoint => {
        name: 'to-${endpoint}'
        source: 'DeviceMessages'
        condition: 'true'
        endpointNames: [endpoint]
        isEnabled: true
      })
    }
  }
}

// The hub takes one change at a time.
@batchSize(1)
resource groups 'Microsoft.Devices/IotHubs/eventHubEndpoints/ConsumerGroups@2023-06-30' = [
  for group in consumerGroups: {
    name: '${iotHub.name}/events/${group}'
    properties: { name: group }
  }
]

resource connection 'Microsoft.KeyVault/vaults/secrets@2026-02-01' = if (builtIn) {
  name: '${vaultName}/IotHubConnection'
  properties: {
    value: join(
      [
        'Endpoint=${iotHub.properties.eventHubEndpoints.events.endpoint}'
        'SharedAccessKeyName=service'
        'SharedAccessKey=${filter(iotHub.listKeys().value, policy => policy.keyName == 'service')[0].primaryKey}'
        'EntityPath=${iotHub.properties.eventHubEndpoints.events.path}'
      ],
      ';'
    )
  }
}

output host string = iotHub.properties.hostName
