%% A relay agent on Erlang/OTP's Diameter stack, set up for speed: it decodes no
%% more than routing needs, and counts nothing. It dials the gateways and the OCS
%% on loopback, prints a line when all are up, and ends when its input does.
-module(relay).
-export([main/1, peer_up/3, peer_down/3, pick_peer/4, prepare_request/3,
         prepare_retransmit/3, handle_answer/4, handle_error/4, handle_request/3]).

main(Ports) ->
    ok = diameter:start(),
    ok = diameter:start_service(relay, [
        {'Origin-Host', "dra.test.example"}, {'Origin-Realm', "dra.example"}, {'Vendor-Id', 0},
        {'Product-Name', "relay"}, {'Auth-Application-Id', [16#FFFFFFFF]},
        {decode_format, none}, {string_decode, false}, {strict_mbit, false}, {strict_arities, false},
        {traffic_counters, false}, {restrict_connections, false},
        %% Each request has a process, which then needs no garbage collection.
        {spawn_opt, [{min_heap_size, 4096}]},
        {application, [{dictionary, diameter_gen_relay}, {module, ?MODULE}, {call_mutates_state, false}]}]),
    true = diameter:subscribe(relay),
    [{ok, _} = diameter:add_transport(relay, {connect, [{transport_config, [
        {raddr, {127, 0, 0, 1}}, {rport, list_to_integer(Port)},
        {nodelay, true}, {buffer, 262144}]}]}) || Port <- Ports],
    [receive {diameter_event, _, {up, _, _, _, _}} -> ok end || _ <- Ports],
    io:format("ready~n"),
    io:get_line(""),
    halt().

handle_request(_, _, _) -> {relay, [{filter, realm}]}.
pick_peer([Peer | _], _, _, _) -> {ok, Peer}.
prepare_request(Packet, _, _) -> {send, Packet}.
prepare_retransmit(Packet, _, _) -> {send, Packet}.
handle_answer(Packet, _, _, _) -> Packet.
handle_error(Reason, _, _, _) -> {error, Reason}.
peer_up(_, _, State) -> State.
peer_down(_, _, State) -> State.
