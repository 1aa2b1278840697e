# The keys that Pulsar's stock functions_worker.yml sets, with their values, less the broker's two URLs.
workerId: standalone
workerHostname: localhost
workerPort: 6750
workerPortTls: 6751
webServiceHaProxyProtocolEnabled: false
webServiceTrustXForwardedFor: false
webServiceLogDetailedAddresses: null
configurationMetadataStoreUrl: zk:localhost:2181
metadataStoreSessionTimeoutMillis: 30000
metadataStoreOperationTimeoutSeconds: 30
metadataStoreCacheExpirySeconds: 300
enableClassloadingOfBuiltinFiles: false
enableClassloadingOfExternalFiles: false
numFunctionPackageReplicas: 1
downloadDirectory: download/pulsar_functions
functionsWorkerEnablePackageManagement: false
authenticateMetricsEndpoint: true
useTls: false
pulsarFunctionsNamespace: public/functions
pulsarFunctionsCluster: standalone
functionMetadataTopicName: metadata
clusterCoordinationTopicName: coordinate
useCompactedMetadataTopic: false
numHttpServerThreads: 8
schedulerClassName: "org.apache.pulsar.functions.worker.scheduler.RoundRobinScheduler"
functionAssignmentTopicName: "assignments"
failureCheckFreqMs: 30000
rescheduleTimeoutMs: 60000
rebalanceCheckFreqSec: -1
initialBrokerReconnectMaxRetries: 60
assignmentWriteMaxRetries: 60
instanceLivenessCheckFreqMs: 30000
topicCompactionFrequencySec: 1800
exposeAdminClientEnabled: false
functionRuntimeFactoryClassName: org.apache.pulsar.functions.runtime.process.ProcessRuntimeFactory
functionRuntimeFactoryConfigs:
  logDirectory: logs/
  javaInstanceJarLocation:
  pythonInstanceLocation:
  extraFunctionDependenciesDir:
authenticationEnabled: false
authorizationEnabled: false
authenticationProviders:
authorizationProvider: org.apache.pulsar.broker.authorization.PulsarAuthorizationProvider
superUserRoles:
proxyRoles:
tlsEnabled: false
tlsCertificateFilePath:
tlsKeyFilePath:
tlsTrustCertsFilePath:
tlsAllowInsecureConnection: false
tlsEnableHostnameVerification: false
tlsCertRefreshCheckDurationSec: 300
tlsRequireTrustedClientCertOnConnect: false
tlsClientAuthMode:
tlsProvider: Conscrypt
tlsEnabledWithKeyStore: false
tlsKeyStoreType: JKS
tlsKeyStore:
tlsKeyStorePassword:
tlsTrustStoreType: JKS
tlsTrustStore:
tlsTrustStorePassword:
webServiceTlsProtocols:
webServiceTlsCiphers:
saslJaasClientAllowedIds: .*pulsar.*
saslJaasServerSectionName: PulsarFunction
saslJaasServerRoleTokenSignerSecretPath:
connectorsDirectory: ./connectors
enableReferencingConnectorDirectoryFiles: true
additionalEnabledConnectorUrlPatterns: []
functionsDirectory: ./functions
enableReferencingFunctionsDirectoryFiles: true
additionalEnabledFunctionsUrlPatterns: []
validateConnectorConfig: false
initializedDlogMetadata: false
ignoreUnknownConfigFields: false
configurationStoreServers: localhost:2181
zooKeeperSessionTimeoutMillis: -1
zooKeeperOperationTimeoutSeconds: -1
