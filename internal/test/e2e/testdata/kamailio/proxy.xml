<?xml version="1.0" encoding="UTF-8"?>
<DiameterPeer FQDN="proxy.test.example" Realm="test.example" Vendor_Id="10415" Product_Name="proxy"
	AcceptUnknownPeers="0" DropUnknownOnDisconnect="1" Tc="2" Workers="1" QueueLength="32" TransactionTimeout="10">
	<!-- cdp dials a peer by its name, so gyfallback is called localhost. -->
	<Peer FQDN="localhost" Realm="test.example" port="GY_PORT"/>
	<Auth id="4" vendor="10415"/>
	<Auth id="4" vendor="0"/>
	<DefaultRoute FQDN="localhost" metric="10"/>
</DiameterPeer>
