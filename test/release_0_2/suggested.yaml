# Every parameter of the safety filter, with the values that one bag suggests.
# One that is commented out has its default. To change it, take away the "# " before its name.
#
# 1. Go through the first group. A bag cannot show the robot's size, or how hard it can brake.
# 2. stoch-cbf check suggested.yaml
# 3. ros2 launch stoch_cbf_ros safety_filter.launch.py config:=suggested.yaml
/**:
  ros__parameters:
    # ===================================== Set these first ======================================

    ## How the robot moves, and so which of vx, vy and vz it takes beside wz.
    drive: differential

    ## The radius of a round robot. `footprint` replaces it. [m]
    robot_radius: 0.22

    ## The robot's outline, as a polygon around the base frame's origin: x, y, x, y, …, or [[x, y],
    ## …] as in Nav2. [m]
    footprint: ''

    ## The highest speed along each axis. [m/s]
    max_speed: 0.5

    ## The highest turn rate. [rad/s]
    max_turn_rate: 2.0

    ## The braking that the robot surely has, on its worst floor. [m/s²]
    max_deceleration: 1.0

    ## The LaserScan topics that show obstacles.
    scan_topics: [scan]

    ## The accepted chance of a collision, or any other violation, within `horizon`.
    risk: 0.05

    ## The span of time that `risk` covers. A simulated run lasts this long. [s]
    horizon: 60.0

    # ================================== How the robot responds ==================================

    ## The time from a command to the robot's first response. [s]
    ## FROM THE BAG: Raised from 0.1, since the bag calls for that much.
    command_delay: 0.14

    ## The time constant with which the robot's speed follows a command. [s]
    ## FROM THE BAG: Raised from 0.15, since the bag calls for that much.
    lag: 0.18

    ## How fast the commands may speed up. [m/s²]
    max_acceleration: 2.5

    ## How fast the turn rate may rise. The robot must be able to slow its turn as fast. [rad/s²]
    max_turn_acceleration: 5.0

    ## The distance between a car's axles, which gives the steering angle of an
    ## AckermannDriveStamped. [m]
    wheelbase: 0.3

    ## With `drive: ackermann`, the radius of the tightest circle that the base frame's origin can
    ## follow. That origin must be in the middle of the axle that does not steer. [m]
    min_turning_radius: 0.5

    # ==================================== Noise and margins =====================================

    ## The standard deviation of a measured range. [m]
    ## FROM THE BAG: Raised from 0.01, since the bag calls for that much.
    range_noise: 0.0101

    ## The standard deviation of an error that all of a sensor's ranges share, whether it wanders
    ## or is constant. [m]
    range_bias: 0.0

    ## The standard deviation by which the robot strays from its odometry over one metre. It grows
    ## with the root of the distance. [m/√m]
    ## FROM THE BAG: Kept: 0.002 fits this bag, but that is not the worst case.
    tracking_noise: 0.02

    ## Whether the margin widens while scans show more noise than is configured. If not, that is
    ## only flagged. With a number for `gamma` it never widens.
    widen_to_noise: true

    ## A distance that is added to every margin. [m]
    padding: 0.0

    ## The variance that is assumed where a message gives 0. [m², rad², per s²]
    covariance_floor: 0.0001

    ## How the margin is chosen. `calibrated` works it out from `risk` and `horizon`. A number,
    ## `lemma` or `confidence` bounds the estimation error directly, and claims no risk.
    gamma: calibrated

    ## The barrier condition that commands must meet: zeroing or reciprocal.
    condition: zcbf

    ## With `condition: rcbf`, the robot closes on an obstacle no faster than this gain times the
    ## cube of the room that is left. [1/m²/s]
    rcbf_gain: 500.0

    # ============================== People, and going round things ==============================

    ## The highest speed of the people and other movers that scans and clouds show. With 0 nothing
    ## is tracked, and the world is taken to stand still. [m/s]
    mover_speed: 2.0

    ## How fast a mover may change its velocity. Its margin allows for that until the robot has
    ## stopped. [m/s²]
    mover_acceleration: 1.0

    ## Leaves room for every obstacle to approach this fast until the robot has stopped. [m/s]
    obstacle_speed: 0.0

    ## How far the filter may change the course to go round an obstacle. With 0 it only brakes.
    ## [rad]
    max_deflection: 1.0

    # ================================= What the sensors can see =================================

    ## The sensors' poses in the base frame, in place of tf. Each is one text: `topic x y yaw` or
    ## `topic x y z roll pitch yaw`. [m, rad]
    sensor_poses: ''

    ## What a sensor can see, where its messages do not say so truly. Each is one text, such as
    ## `scan min_range=0.45 blind=2.4:3.9 zero=no_return`; see [sensors](sensors.md#stating-what-a-
    ## sensor-sees). [m, rad]
    sensor_views: ''

    ## Polygons `x y x y …` in the base frame, within which returns are the robot itself. [m]
    body_mask: ''

    ## Whether a range of 0, of NaN or beyond the greatest means that the beam is blind, for every
    ## scan. `sensor_views` can say so for one.
    invalid_is_unseen: false

    ## How long an obstacle is kept after it has left the view. One that the robot has driven up to
    ## is kept for as long as the robot is near. With 0 nothing is remembered. [s]
    memory: 10.0

    ## The highest speed towards where no sensor looks. [m/s]
    unseen_speed: 0.1

    # =============================== More sensors, maps and zones ===============================

    ## The latched OccupancyGrid topics, such as a map or a keep-out mask.
    grid_topics: ''

    ## A cell of this value or more is blocked. For a costmap, 100 leaves out its inflation.
    grid_threshold: 65

    ## Whether unknown cells, and all that lies outside a grid, are blocked too.
    grid_unknown_is_blocked: false

    ## Polygons to stay out of, each as one text: `x y x y …`, in `world_frame`. [m]
    keep_out: ''

    ## A polygon to stay in: x, y, x, y, …, in `world_frame`. [m]
    geofence: ''

    ## The lowest and the highest z for a drone. [m]
    altitude_limits: ''

    ## The frame of the zones. Empty means the odometry's frame.
    world_frame: ''

    ## The Odometry topics of other robots to keep clear of.
    peer_topics: ''

    ## The radius of each of those robots. [m]
    peer_radius: 0.22

    ## The Range topics of sonars and infrared sensors.
    range_topics: ''

    ## The PointCloud2 topics that show obstacles.
    cloud_topics: ''

    ## A cloud's points that are less than this above the floor are not obstacles. If it is
    ## negative, it and `cloud_max_height` count from the base frame. A drone ignores it. [m]
    cloud_min_height: 0.05

    ## The robot passes under points that are this high above the floor. A drone ignores it. [m]
    cloud_max_height: 1.0

    ## A cloud's sensor is blind nearer than this. [m]
    cloud_min_range: 0.3

    ## The horizontal view of a cloud's sensor. 0 means 1 rad, or all round once a point has come
    ## from behind it. [rad]
    cloud_field_of_view: 0.0

    ## The obstacle topics that are switched off. They show no obstacles, and may be silent. Where
    ## only they look, the robot keeps to `unseen_speed`.
    disabled_sources: ''

    # ========================================= Timeouts =========================================

    ## How often, at least, the held command is checked again. [Hz]
    rate: 20.0

    ## The robot stops if an obstacle source's data is older than this. [s]
    ## FROM THE BAG: It allows for one lost message, and for the bag's gaps up to the former 0.5 s.
    source_timeout: 0.27

    ## The robot stops if its odometry is older than this. [s]
    ## FROM THE BAG: It allows for one lost message, and for the bag's gaps up to the former 0.5 s.
    estimate_timeout: 0.25

    ## The robot stops if the planner's command is older than this. [s]
    ## FROM THE BAG: It allows for one lost message, and for the bag's gaps up to the former 0.5 s.
    command_timeout: 0.25

    ## How long a stop's zero command is repeated before the output falls silent. [s]
    stop_duration: 0.5

    # ========================================= Docking ==========================================

    ## The highest speed while contact is allowed. [m/s]
    contact_speed: 0.05

    ## For how long one call of the service `~/allow_contact` allows contact. [s]
    contact_duration: 20.0

    # ========================================= The node =========================================

    ## A mobile base that takes velocities. This is the default mode.
    mode: base

    ## The message type of the planner's commands. `auto` follows the publishers.
    input_type: auto

    ## The message type of the safe commands. `auto` gives each subscriber its own, and follows the
    ## input if there are none.
    output_type: auto

    ## The frame of the commands and the footprint. Empty means the odometry's child frame.
    base_frame: ''

    ## A PolygonStamped topic whose latest outline replaces `footprint`, such as
    ## `local_costmap/published_footprint`. The robot stands until the first has come.
    footprint_topic: ''

    ## The QP solver. `auto` picks `active_set`, which is the fastest as measured.
    solver: auto

    ## Whether the filter node configures and activates itself.
    autostart: true

    ## Leaves the filter node to a lifecycle manager. Use this and not `autostart: false`, which
    ## Nav2's launch files overwrite. The node also keeps a bond, if bondpy is installed.
    managed: false

    ## Whether the filter node must keep a bond with Nav2's lifecycle manager.
    bond: false

    # ========================================= The EKF ==========================================

    ## The Odometry topics whose twist the EKF fuses.
    ekf_odom_topics: [odom]

    ## The Imu topics whose turn rate the EKF fuses.
    ekf_imu_topics: ''

    ## The PoseStamped topics that the EKF fuses.
    ekf_pose_topics: ''

    ## The PoseWithCovarianceStamped topics that the EKF fuses.
    ekf_pose_covariance_topics: ''

    ## The TwistWithCovarianceStamped topics that the EKF fuses.
    ekf_twist_topics: ''

    ## Whether the EKF also fuses an Odometry's pose, as an absolute measurement.
    ekf_fuse_odom_pose: false

    ## Whether the EKF also fuses an Imu's heading, as an absolute measurement.
    ekf_fuse_imu_heading: false

    ## The standard deviation assumed for the position of a PoseStamped, which carries none. [m]
    ekf_position_deviation: 0.05

    ## The standard deviation assumed for the heading of a PoseStamped, which carries none. [rad]
    ekf_heading_deviation: 0.05

    ## How much the EKF expects the speed to change in a second. [m/s/√s]
    ekf_speed_noise: 0.5

    ## How much the EKF expects the turn rate to change in a second. [rad/s/√s]
    ekf_turn_noise: 1.5

    ## A message that is up to this late is still fused, at its own time. [s]
    ekf_history: 1.0

    ## The most estimates that the EKF publishes in a second. [Hz]
    ekf_rate: 50.0

    ## Whether the EKF broadcasts its pose on tf.
    ekf_publish_tf: false

    ## The chance that the EKF rejects a good sample as an outlier. With 0 it rejects none.
    outlier_gate: 1.0e-06
